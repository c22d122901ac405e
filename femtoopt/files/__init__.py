"""Reading, writing and importing files."""
