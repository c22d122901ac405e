"""The heuristics that the literature compares against."""
