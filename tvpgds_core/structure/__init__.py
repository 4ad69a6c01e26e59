"""Answers about the dynamics: factors, transitions, changes and anomalies."""
