"""The likelihood kernel L by its entries: ensembles, greedy picks, and thinning to a size."""
