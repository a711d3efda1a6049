"""Joining a fill to its rim: Poisson equations, fairing, damping and interpolation."""
