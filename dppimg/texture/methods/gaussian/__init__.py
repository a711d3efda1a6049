"""The Gaussian method: noise with the exemplar's spectrum. Two other methods start from it."""
