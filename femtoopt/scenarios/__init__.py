"""The generators of random networks."""
