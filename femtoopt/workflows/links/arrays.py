"""Users' arrays, tensors and lists, as something that can be indexed by drop."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femtoopt.files.text import shown
from femtoopt.network import InputError

ByDrop = NDArray[Any] | Sequence[Any]
"""An array with the drops on its first axis, or a list whose entries differ in shape."""


def real_array(what: str, given: Any) -> NDArray[Any]:
    """`given` as an array of real numbers, in its own precision and if possible without a copy."""
    try:
        array = np.asarray(_without_tensors(given))
    except ValueError:
        raise InputError(f"{what} has rows of different lengths; allowed: an array") from None
    if array.dtype.kind == "c":
        raise InputError(
            f"{what} is complex; allowed: real numbers. The power gain of h is abs(h) ** 2"
        )
    if array.dtype.kind not in "biuf":
        found = f"holds values of type {array.dtype}" if array.ndim else f"is {shown(given)}"
        raise InputError(f"{what} {found}; allowed: an array of real numbers")
    if isinstance(given, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(given), np.nan, array)
    return array


def by_drop(what: str, given: Any, axes: int) -> ByDrop:
    """`given` with a first axis for the drops, if it has only the `axes` axes of one drop.

    The entries of a list that makes no array are left for each drop to check.
    """
    try:
        array = real_array(what, given)
    except InputError:
        holds_objects = isinstance(given, np.ndarray) and given.dtype == object and given.ndim > 0
        if isinstance(given, list | tuple) or holds_objects:
            return list(given)
        raise
    return array[None] if array.ndim == axes else array


def _without_tensors(given: Any) -> Any:
    """PyTorch's tensors may carry gradients or lie on a GPU. NumPy reads other libraries' own."""
    if isinstance(given, list | tuple):
        return [_without_tensors(entry) for entry in given]
    if hasattr(given, "detach") and hasattr(given, "cpu"):
        tensor = given.detach().cpu()
        return (tensor.float() if "bfloat16" in str(tensor.dtype) else tensor).numpy()
    return given
