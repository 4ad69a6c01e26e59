"""Scores of model settings and baselines on held-out counts."""
