"""The allocation finder: simulated annealing on a smoothed objective."""
