"""From observed patterns: summaries, fitted models, completion, and a test of the fit."""
