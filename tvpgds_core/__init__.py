"""Poisson-gamma dynamical systems with time-varying transitions."""
