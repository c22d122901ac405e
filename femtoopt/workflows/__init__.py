"""The public functions that bring engines, heuristics and proofs together."""
