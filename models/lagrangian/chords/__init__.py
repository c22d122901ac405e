"""Pricing without a table: branch and bound on each subchannel, inside column generation.

subproblem    one subchannel's pricing problem, its exact value and a monotone bound
local_search  good patterns, which become the master's columns
states        lines above each rate, which make the value a sum of small terms
descent       the bound at a node, by dual decomposition
branching     which transmitter to branch on
tree          the branch and bound
pricing       the trees of all subchannels, on all threads
margins       how far above its best pattern each tree stops
subchannels   the classes of identical subchannels, and their problems at given multipliers
lifting       continuous power as a grid of overrated levels
breakpoints   placing those levels, in regions with one cell at its cap
refining      where they must be fine
columns       the restricted master, which finds the multipliers
generation    column generation around it
shortlist     the table search on the patterns that the multipliers leave
engine        putting these together
"""
