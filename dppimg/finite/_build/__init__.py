"""From X and an estimator's parameters to a kernel."""
