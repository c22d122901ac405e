"""Functions of the domain, compiled for use inside kernels."""

from femtoopt.network import canonical, rates
from femtoopt.runtime.jit import inlined

cell_score = inlined(canonical.cell_score)
cell_violation = inlined(canonical.cell_violation)
objective_of = inlined(canonical.objective_of)
nats = inlined(rates.nats)
