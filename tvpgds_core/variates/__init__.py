"""Compiled vectors, random streams and random variates. Nothing here knows of the model."""
