"""Bounds for networks whose table of patterns cannot fit. docs/search.md explains the method."""
