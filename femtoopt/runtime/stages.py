"""One time limit shared by the stages of a long job."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from femtoopt.runtime.control import Control, clock

_LEAST_SECONDS = 0.02

_T = TypeVar("_T")


class Stages:
    """Hands out time, and a moment even when none is left."""

    def __init__(self, control: Control) -> None:
        self.control = control

    @property
    def seconds_left(self) -> float:
        return self.control.seconds_left

    @property
    def interrupted(self) -> bool:
        return self.control.interrupt.is_set()

    def run(self, seconds: float, work: Callable[[Control], _T]) -> _T:
        """Give `work` up to `seconds`."""
        seconds = max(_LEAST_SECONDS, min(seconds, self.seconds_left))
        return work(replace(self.control, deadline=clock() + seconds))
