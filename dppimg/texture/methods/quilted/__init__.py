"""The quilted method: large rigid pieces, used in the proportions that DPP atoms set."""
