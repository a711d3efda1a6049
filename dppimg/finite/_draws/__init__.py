"""A kernel with its backend: draws, conditions and probabilities; and filling past the rank."""
