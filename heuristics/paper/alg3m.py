"""Algorithm 3M: Algorithm 3, whose step 1 draws a new user for every subchannel and not for one."""

from functools import partial

from femtoopt.heuristics.paper import alg3

_EVERY_SUBCHANNEL = True
run = partial(alg3.search, _EVERY_SUBCHANNEL)
