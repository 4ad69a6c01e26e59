"""The conditional draws and Metropolis moves that make up a sweep."""
