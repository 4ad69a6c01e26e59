"""Opponents for the model. Each turns training counts into a `scoring.Prediction`."""
