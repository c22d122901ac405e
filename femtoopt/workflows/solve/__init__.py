"""Solving, evaluating, verifying and exporting one problem."""
