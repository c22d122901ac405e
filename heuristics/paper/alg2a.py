"""Algorithm 2A: Algorithm 2 on the cost (13), the game `penalty`. No KKT step follows."""

from functools import partial

from femtoopt.heuristics.paper import alg2

run = partial(alg2.learn, "penalty")
