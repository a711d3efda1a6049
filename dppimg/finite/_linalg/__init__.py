"""Factorisations, spectra and distances, as functions on arrays."""
