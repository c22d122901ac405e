"""Branch and bound on the priced bound. docs/search.md explains the method."""
