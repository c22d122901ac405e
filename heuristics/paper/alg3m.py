"""Algorithm 3M: as Algorithm 3, but every subchannel draws a new user at every iteration."""

from functools import partial

from femtoopt.heuristics.paper import alg3

run = partial(alg3.search, True)
