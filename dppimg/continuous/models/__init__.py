"""The processes, and the series and proposals by which they are drawn."""
