"""What many kernels call: functions of the domain, and copying."""

from femtoopt.network import Floats, Ints, canonical, rates
from femtoopt.runtime.jit import inlined, lean

cell_score = inlined(canonical.cell_score)
cell_violation = inlined(canonical.cell_violation)
drawn_mw = inlined(canonical.drawn_mw)
objective_of = inlined(canonical.objective_of)
nats = inlined(rates.nats)


@lean
def copy_into(source: Floats | Ints, target: Floats | Ints) -> None:
    """`target[:] = source` for arrays of one shape, without allocating."""
    for index in range(source.size):
        target.flat[index] = source.flat[index]
