"""The heuristics' part of an audit: who runs at which seeds, and for how long."""

import math
from dataclasses import dataclass, field, replace

from femtoopt.network import Instance, Problem
from femtoopt.network.result import Result
from femtoopt.runtime.control import Control, Progress
from femtoopt.runtime.stages import Stages
from femtoopt.workflows.audit.attempts import Attempt, attempt
from femtoopt.workflows.audit.references import titled
from femtoopt.workflows.audit.specs import Entry, Given, note_unread

_SAME_AT_EVERY_SEED = ("too-large", "refused")


@dataclass
class Trials:
    """Every heuristic runs at the first seed. The other seeds take the time that is left."""

    instance: Instance
    problem: Problem
    seeds: range
    run_limit_seconds: float | None
    """None: an equal share of what is left."""
    enough_seconds: float
    """A heuristic gets no more seeds once two or more runs have taken this long."""
    stages: Stages
    entries: list[Entry] = field(default_factory=list)
    attempts: list[Attempt] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def run(self, seconds: float, reference: Result) -> None:
        """Spend up to `seconds`. `reference` is shown as progress."""
        note_unread(self.problem, self.entries)
        with self.stages.control.catching_interrupt():
            kept_back = self.stages.seconds_left - seconds if seconds < math.inf else 0.0
            repeated = []
            for place, entry in enumerate(self.entries):
                if self.stages.interrupted:
                    return
                sharing = sum(not isinstance(later, Given) for later in self.entries[place:])
                share = (self.stages.seconds_left - kept_back) / max(1, sharing)
                limit = self.run_limit_seconds or share
                left = self.stages.seconds_left
                self.attempts.append(first := self._attempt(entry, self.seeds[0], limit, reference))
                if left < limit and left <= first.seconds and not isinstance(entry, Given):
                    self.notes.append(
                        f"--time-limit stopped {entry.name} before --heuristic-time-limit did."
                    )
                if _varies_with_seed(entry, first):
                    repeated.append((entry, limit, first.seconds))
            self._repeat(repeated, kept_back, reference)

    def by_name(self) -> dict[str, list[Attempt]]:
        """Each entry's attempts. One that Ctrl-C kept from starting has an empty attempt."""
        attempts: dict[str, list[Attempt]] = {entry.name: [] for entry in self.entries}
        for made in self.attempts:
            attempts[made.name].append(made)
        unstarted = self.seeds[0], "interrupted", "not run", 0.0, self.problem, self.instance
        return {name: made or [Attempt(name, *unstarted)] for name, made in attempts.items()}

    def _repeat(
        self, repeated: list[tuple[Entry, float, float]], kept_back: float, reference: Result
    ) -> None:
        """Run the later seeds. A run cut shorter than the first is no sample, and is dropped."""
        slow, late = [], []
        for seed in self.seeds[1:]:
            for job in list(repeated):
                entry, limit, usual_seconds = job
                left = self.stages.seconds_left - kept_back
                if left <= usual_seconds:
                    repeated.remove(job)
                    late.append(entry.name)
                    continue
                made = self._attempt(entry, seed, min(limit, left), reference)
                if not self.stages.interrupted and (made.seconds < left or limit <= left):
                    self.attempts.append(made)
                if made.status == "timeout":
                    repeated.remove(job)
                elif seed != self.seeds[-1] and self._has_had_enough(entry):
                    repeated.remove(job)
                    slow.append(entry.name)
            if not repeated:
                break
        if slow:
            names, seeds = ", ".join(slow), len(self.seeds)
            self.notes.append(f"Slow, so run at fewer seeds: {names}. --seeds {seeds} runs all.")
        if late and not self.stages.interrupted:
            self.notes.append(f"--time-limit left no time for all seeds of: {', '.join(late)}.")

    def _has_had_enough(self, entry: Entry) -> bool:
        own = (made.seconds for made in self.attempts if made.name == entry.name)
        return sum(own) > self.enough_seconds

    def _attempt(self, entry: Entry, seed: int, seconds: float, reference: Result) -> Attempt:
        stage = f"running {entry.name} at seed {seed}"

        def work(control: Control) -> Attempt:
            if control.progress:
                control.progress(Progress(stage, reference.value, reference.bound))
            control = replace(control, progress=titled(stage, control.progress))
            return attempt(entry, self.instance, self.problem, seed, control)

        return self.stages.run(seconds, work)


def _varies_with_seed(entry: Entry, first: Attempt) -> bool:
    if isinstance(entry, Given) or first.status in (*_SAME_AT_EVERY_SEED, "timeout"):
        return False
    return first.run is None or first.run.seeded
