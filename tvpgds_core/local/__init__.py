"""A forecast from each series' own history, to average with the factors' forecast."""
