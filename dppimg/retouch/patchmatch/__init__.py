"""Filling a hole with patches, coarse to fine: levels, sites, matching and voting."""
