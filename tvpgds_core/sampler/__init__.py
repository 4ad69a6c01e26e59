"""Setting up and running the Markov chains of one fit."""
