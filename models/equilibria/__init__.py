"""Exact equilibria of the games between cells, and exact best deviations."""
