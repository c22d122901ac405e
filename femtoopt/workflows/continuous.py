"""The work on one connected group of cells with continuous power."""

import math
from typing import TYPE_CHECKING

import numpy as np

from femtoopt.files.recorder import Recorder
from femtoopt.heuristics.annealing.finder import Finder
from femtoopt.models.bracket import plain_start
from femtoopt.models.continuous.engine import BoxSearch
from femtoopt.network.allocation import Allocation
from femtoopt.network.control import Control
from femtoopt.network.form import Form
from femtoopt.network.instance import Instance

if TYPE_CHECKING:
    from femtoopt.workflows.jobs import Job

_FIRST_WORK = 200_000
_GROWTH = 3


def continuous_job(
    instance: Instance, form: Form, method: str, start: Allocation | None, recorder: Recorder | None
) -> "Job":
    """The job for `method`, which is `search` or `milp`."""
    return _Searching(instance, form, start, recorder)


class _Searching:
    def __init__(
        self, instance: Instance, form: Form, start: Allocation | None, recorder: Recorder | None
    ) -> None:
        self._instance, self._form, self._start = instance, form, start
        self._search = BoxSearch(instance, form, recorder)
        self._work = _FIRST_WORK
        self.allocation: Allocation | None = None
        self.merit, self.bound = -math.inf, math.inf

    def take_turn(self, control: Control, share: float) -> None:
        search = self._search
        if self._work == _FIRST_WORK:
            search.polish(control, plain_start(self._instance, self._form, self._start))
        search.work(control, self._work)
        self._work *= _GROWTH
        self.allocation, self.merit, self.bound = search.allocation, search.merit, search.bound

    def finished(self, gap: float) -> bool:
        return self._search.finished(gap) or not self._search.fits
