"""The checker's rule for continuous power. docs/continuous-proofs.md specifies and argues it.

logarithm   log(1 + x) with a known error
narrowing   a node's regions, and the rules that narrow them
box_bound   a bound on the subproblem value over one box of powers
walk        that the branches cover everything
"""
