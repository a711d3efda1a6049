"""The refined method: transport maps place pieces of the exemplar, and local search joins them."""
