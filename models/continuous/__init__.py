"""The engines for continuous power. docs/continuous.md describes both.

regions     what a node allows, and narrowing it
worth       the priced worth of one subchannel's powers, and climbing it
boxes       bounding that worth over boxes of powers
master      a node's prices, by column generation
branching   where to split a node
polish      a local optimum for fixed users
tree        the walk, which writes the proof
engine      the search as a whole
linearised  the Pyomo model with linearised rates
milp        refining that model
"""
