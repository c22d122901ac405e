"""Algorithms 1, 2A, 3 and 3M of Sankar and Sharma."""
