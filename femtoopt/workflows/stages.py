"""One time limit shared by the stages of a long job."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from femtoopt.network.control import Control

_LEAST_SECONDS = 0.02
_MOST_ROUNDS = 3
_SPOILING_SHARE = 0.2

_T = TypeVar("_T")


class Stages:
    """Hands out time. Compiling is not charged, so a first run answers as later ones do."""

    def __init__(self, control: Control) -> None:
        self.control = control

    @property
    def seconds_left(self) -> float:
        return self.control.seconds_left

    @property
    def interrupted(self) -> bool:
        return self.control.interrupt.is_set()

    def run(self, seconds: float, work: Callable[[Control], _T]) -> _T:
        """Give `work` up to `seconds`, and give them again if compiling took much of its time."""
        from numba.core import event

        seconds = max(_LEAST_SECONDS, min(seconds, self.seconds_left))
        for _ in range(_MOST_ROUNDS):
            compiling: list[float] = []
            started = time.monotonic()
            with event.install_timer("numba:compile", compiling.append):
                result = work(replace(self.control, deadline=started + seconds))
            spent = time.monotonic() - started
            spoilt = sum(compiling) > _SPOILING_SHARE * spent
            excused = spent if spoilt else sum(compiling)
            self.control = replace(self.control, deadline=self.control.deadline + excused)
            if not spoilt or self.interrupted:
                break
        return result
