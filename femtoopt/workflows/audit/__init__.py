"""Running heuristics, and holding them against a proved optimum."""
