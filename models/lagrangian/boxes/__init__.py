"""The engines for continuous power. docs/continuous.md describes both.

regions     what a node allows, and narrowing it
worth       the priced worth of one subchannel's powers, and climbing it
tolls       a bound on that worth over one box of powers
boxes       branch and bound over such boxes
program     the linear program that `master` and `polish` share
master      a node's prices, by column generation
branching   where to split a node
polish      a local optimum for fixed users
tape        the proof as it is written
walk        the state of a walk
tree        the walk itself
engine      the search as a whole
linearised  the Pyomo model with linearised rates
milp        refining that model
"""
