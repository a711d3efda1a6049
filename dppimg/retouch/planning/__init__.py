"""Which part of a hole is filled in which way, and from where."""
