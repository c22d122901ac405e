"""Algorithm 2A: multiplicative weights on the penalty cost (13). It stays on the grid."""

from functools import partial

from femtoopt.heuristics.paper import alg2

run = partial(alg2.learn, "penalty", None)
