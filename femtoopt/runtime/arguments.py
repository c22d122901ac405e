"""Checks of the counts and amounts that workflows take."""

import math
from numbers import Integral, Real

from femtoopt.files.text import shown
from femtoopt.network import InputError


def check_whole(field: str, value: object, least: int, most: float = math.inf) -> int:
    """`value` if it is a whole number within the range, both ends included."""
    if isinstance(value, bool) or not (isinstance(value, Integral) and least <= int(value) <= most):
        upper = "up" if most == math.inf else f"to {most:,}"
        raise InputError(f"{field} is {shown(value)}; allowed: a whole number from {least} {upper}")
    return int(value)


def check_between(field: str, value: object, least: float, most: float) -> float:
    """`value` if it is a number within the range, both ends included."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{field} is {shown(value)}; allowed: a number from {least:g} to {most:g}")
    return float(value)
