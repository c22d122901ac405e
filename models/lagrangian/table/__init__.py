"""Branch and bound that prices subchannels from a table of patterns. See docs/search.md."""
