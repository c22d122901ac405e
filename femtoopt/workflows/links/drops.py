"""All drops of an audit: which of them can be run, and their rows once they have been."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

from femtoopt.files.atomic import make_folder
from femtoopt.files.journal import Journal, Rows
from femtoopt.network import InputError
from femtoopt.network.objectives import build_form
from femtoopt.runtime.control import Control, Progress
from femtoopt.workflows.links.arrays import ByDrop
from femtoopt.workflows.links.drop import Drop, is_proved_by
from femtoopt.workflows.links.networks import Networks, drop_name, unread_notes
from femtoopt.workflows.links.powers import given_powers
from femtoopt.workflows.study.cases import REFUSED, Plan, unanswered
from femtoopt.workflows.study.course import Pending


class Drops:
    """Keeps a key for each drop, and makes its case from the user's arrays when it is wanted."""

    def __init__(
        self, plan: Plan, networks: Networks, powers: Mapping[str, ByDrop], folder: Path | None
    ) -> None:
        """`folder` is for the certificates."""
        self._plan, self._networks, self._powers, self._folder = plan, networks, powers, folder
        self.pending: dict[int, Pending] = {}
        self.most_links = 0
        self._refusals: dict[int, str] = {}

    def __len__(self) -> int:
        return len(self._networks)

    def check(self, control: Control) -> list[str]:
        """Set the bad drops apart, and return notes on the input. If all are bad, it is refused."""
        for drop in range(len(self)):
            try:
                case = self._case(drop)
            except InputError as error:
                self._refusals[drop] = str(error)
                continue
            self.pending[drop] = Pending(case.key, partial(self._case, drop))
            self.most_links = max(self.most_links, case.instance.cells)
            if control.progress:
                control.progress(Progress("checking drops", done=drop + 1, total=len(self)))
        if not self.pending:
            where = "no drop can be audited. In drop 0: " if len(self) > 1 else ""
            raise InputError(where + self._refusals[0])
        return unread_notes(self._networks.instance(min(self.pending)), self._plan.problem)

    def prepare_certificates(self, journal: Journal) -> None:
        """Make their folder. A stored drop whose own certificate is not in it has to run again."""
        if self._folder:
            make_folder(self._folder)
        for drop, (key, _) in self.pending.items():
            path = self._certificate(drop)
            if path and key in journal.offsets and not is_proved_by(journal.rows(key), path):
                del journal.offsets[key]

    def rows(self, journal: Journal) -> Iterator[tuple[int, Rows]]:
        """The number and the rows of each finished drop, in order."""
        for drop in range(len(self)):
            if drop in self._refusals:
                yield drop, unanswered(self._plan, drop_name(drop), REFUSED, self._refusals[drop])
            elif (key := self.pending[drop].key) in journal.offsets:
                yield drop, journal.rows(key)

    def _case(self, drop: int) -> Drop:
        instance, problem = self._networks.instance(drop), self._plan.problem
        build_form(instance, problem)  # which refuses a problem that does not fit the drop
        given = tuple(
            given_powers(name, power[drop], instance, problem)
            for name, power in self._powers.items()
        )
        return Drop(instance, drop, given, self._certificate(drop))

    def _certificate(self, drop: int) -> Path | None:
        return self._folder and self._folder / f"drop-{drop}.cert"
