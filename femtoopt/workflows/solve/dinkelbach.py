"""A ratio of rate to power, by Dinkelbach's method with a bound from each round.

If rate - price * sent <= B for all allocations, then rate / (factor * sent + circuit) is at most
the larger of price / factor and B / circuit. So each round solves one parametric form, with any
engine. Its price is set a little above the best ratio, where the round either finds a better
allocation or proves just the gap that is wanted.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from femtoopt.files.recorder import Recorder
from femtoopt.models.bracket import best_of, plain_start
from femtoopt.network import Allocation, Instance
from femtoopt.network.canonical import CanonicalForm, parametric_form
from femtoopt.network.evaluation import assess, feasible_objective
from femtoopt.network.limits import LEAST_BOUND, OPTIMAL_GAP
from femtoopt.network.result import Outcome, clear_of_underflow, relative_gap
from femtoopt.runtime.control import Control, Progress

Engine = Callable[[CanonicalForm, Control, Allocation | None, Recorder | None], Outcome]

_FIRST_GAP, _LEAST_GAP = 0.1, 3e-8
_NARROWING = 30
_MOST_ROUNDS = 100
_MOST_PRICE = 1e100
_TRIAL_SHARE = 1 / 8
"""Of the time, for a round whose price may still be far off."""
_SETTLED = 0.02
"""A round that raises the ratio by less than this part leaves a price worth all the time."""
_ROUNDING = 1e-12


def maximise_ratio(
    instance: Instance,
    form: CanonicalForm,
    control: Control,
    start: Allocation | None,
    recorder: Recorder | None,
    engine: Engine,
) -> Outcome:
    """The recorder gets the proof of the round with the lowest bound, and its price."""
    rounds = _Rounds(instance, form, plain_start(instance, form, start), recorder, engine)
    wanted = max(control.gap, _LEAST_GAP)
    gap, share = max(wanted, _FIRST_GAP), _TRIAL_SHARE
    for _ in range(_MOST_ROUNDS):
        before, turn = rounds.ratio, control.within(share * control.seconds_left)
        exact, foreseen = rounds.solve(turn, gap)
        reached = relative_gap(rounds.ratio, rounds.bound)
        if control.stopped or rounds.bound == -math.inf or reached <= wanted:
            break
        risen = relative_gap(before, rounds.ratio) if rounds.ratio > before else 0.0
        if turn.stopped:
            gap = max(wanted, min(foreseen / 2, _FIRST_GAP))
            share = 1.0 if risen < _SETTLED else share
        elif not risen and (exact or gap <= _LEAST_GAP) and gap <= wanted:
            break
        elif exact:
            gap = wanted
        elif risen < gap:
            gap = max(gap / _NARROWING, wanted if gap > wanted or risen else _LEAST_GAP)
    return Outcome(rounds.best, max(rounds.bound, rounds.ratio))


class _Rounds:
    def __init__(
        self,
        instance: Instance,
        form: CanonicalForm,
        start: Allocation | None,
        recorder: Recorder | None,
        engine: Engine,
    ) -> None:
        self._instance, self._form, self._recorder, self._engine = instance, form, recorder, engine
        self.best, self.ratio = start, feasible_objective(instance, form, start)
        self.bound = math.inf

    def solve(self, control: Control, gap: float) -> tuple[bool, float]:
        """One round, which is to prove `gap` unless it finds a better allocation.

        Returns whether it found the optimum of its form, and the gap that as good a bound at the
        best price would leave.
        """
        form, (price, own_gap) = self._form, self._price(gap)
        linear, proof = parametric_form(form, price), self._recorder and self._recorder.apart()

        def relay(progress: Progress) -> None:
            top = math.inf if progress.bound is None else self._ratio_bound(price, progress.bound)
            control.report(progress.stage, 1.0, self.ratio, min(self.bound, top))

        inner = replace(control, gap=own_gap, progress=relay if control.progress else None)
        found, top = self._engine(linear, inner, self.best, proof)
        self.best = best_of(self._instance, form, self.best, found)
        self.ratio = feasible_objective(self._instance, form, self.best)
        if (bound := self._ratio_bound(price, top)) < self.bound:
            self.bound = bound
            if self._recorder and proof:
                self._recorder.adopt(proof)
                self._recorder.header["mw_price"] = price
        exact = relative_gap(feasible_objective(self._instance, linear, found), top) < OPTIMAL_GAP
        sent_mw = self._sent_mw()
        root = (top + price * sent_mw) / (form.amplifier_factor * sent_mw + form.circuit_mw)
        return exact, relative_gap(self.ratio, root)

    def _price(self, gap: float) -> tuple[float, float]:
        """The price of a mW, and the gap of its form at which that proves `gap` of the ratio."""
        form = self._form
        if not self.ratio > LEAST_BOUND:
            return 0.0, gap
        # At this price the best allocation keeps at least half of the bound that is to be proved.
        load = form.amplifier_factor * self._sent_mw() / form.circuit_mw
        lift = 0.9 * gap / max(1.0, 2 * gap * load)
        price = min(self.ratio * (1 + lift) * form.amplifier_factor, _MOST_PRICE)
        return price, lift * (1 + load) / (1 + lift)

    def _sent_mw(self) -> float:
        return (
            float(assess(self._instance, self._form, self.best).power_mw.sum())
            if self.best
            else 0.0
        )

    def _ratio_bound(self, price: float, top: float) -> float:
        """From a bound `top` on the form at `price`, rounded up."""
        if top == -math.inf or (top <= 0 and price == 0):
            return top if top == -math.inf else 0.0
        form = self._form
        bound = max(price / form.amplifier_factor, clear_of_underflow(top) / form.circuit_mw)
        return max(bound * (1 + _ROUNDING), LEAST_BOUND)
