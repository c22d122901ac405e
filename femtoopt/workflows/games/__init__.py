"""Pareto fronts, bargaining, equilibria and regret."""
