"""The primal heuristic: simulated annealing on a smoothed objective."""
