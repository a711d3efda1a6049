"""The exemplar, prepared for quilting: its features, its pattern and the size of its pieces."""
