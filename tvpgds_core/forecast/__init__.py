"""Answers about counts: future paths, their sums, and the observed span."""
