"""The functions of `form`, compiled for use inside kernels."""

from femtoopt.network import form
from femtoopt.network.jit import inlined

cell_score = inlined(form.cell_score)
cell_violation = inlined(form.cell_violation)
merit_of = inlined(form.merit_of)
