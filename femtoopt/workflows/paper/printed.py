"""What each of the paper's figures shows, and the numbers that its text gives for it."""

from typing import NamedTuple

from femtoopt.network import Problem


class Printed(NamedTuple):
    example: int
    heuristic: str
    problem: Problem
    subject: str
    rates_kbps: tuple[tuple[float, ...], ...]
    """[cell][user]"""
    power_mw: tuple[float, ...]
    """[cell]: the sum of its printed powers."""
    iterations: int | None = None


_ALPHA = Problem(voice="zero")
PENALTY = Problem("penalty", rho=5)
_SOFT = Problem(voice="soft")
_BARGAIN_1 = Problem("nash", disagreement=0.42)
_BARGAIN_3 = Problem("nash", "soft", disagreement=1.4)
_DEMANDS_2 = ((225, 100), (200, 150))

# fmt: off
FIGURES = (
    Printed(1, "regret-matching", _ALPHA, "CE by regret matching",
            ((85.8, 97.9), (123.5, 114.2)), (13.1, 12.0), 1300),
    Printed(1, "alg1", _ALPHA, "CCE of (10) by Algorithm 1",
            ((85.8, 97.9), (123.5, 114.2)), (13.1, 12.0), 200),
    Printed(1, "alg2a", _ALPHA, "CCE of (13) by Algorithm 2A",
            ((78.1, 106.4), (123.5, 114.2)), (13.1, 12.0), 400),
    Printed(1, "alg3", _ALPHA, "Pareto point of (10) by Algorithm 3",
            ((78.1, 77.7), (123.5, 125.9)), (12.4, 12.0), 9000),
    Printed(1, "alg3m", _ALPHA, "Pareto point of (10) by Algorithm 3M",
            ((70.7, 77.7), (123.5, 126.0)), (11.8, 12.0), 550_000),
    Printed(1, "alg3", PENALTY, "Pareto point of (12) by Algorithm 3",
            ((74.8, 97.9), (177.6, 87.8)), (10.9, 9.5)),
    Printed(1, "alg3", _BARGAIN_1, "bargaining (17) by Algorithm 3",
            ((92.3, 103.8), (88.5, 106.2)), (12.7, 9.0)),
    Printed(2, "alg1", _ALPHA, "CCE of (10) by Algorithm 1", _DEMANDS_2, (37.0, 21.0)),
    Printed(2, "alg2a", _ALPHA, "CCE of (13) by Algorithm 2A",
            ((273.2, 111.0), (207.7, 151.6)), (40.0, 25.0)),
    Printed(2, "alg3", _ALPHA, "Pareto point of (10) by Algorithm 3", _DEMANDS_2, (32.8, 19.5)),
    Printed(2, "alg3", PENALTY, "Pareto point of (12) by Algorithm 3",
            ((227.0, 111.0), (207.7, 201.3)), (30.0, 25.0)),
    Printed(3, "alg1", _ALPHA, "CCE with voice by Algorithm 1",
            ((211.23, 25.06, 17.59), (15.19, 122.9, 35.6)), (8.0, 6.5)),
    Printed(3, "alg3", _SOFT, "Pareto point of (22) by Algorithm 3",
            ((205.0, 25.04, 17.04), (15.5, 123.9, 35.6)), (7.2, 6.5)),
    Printed(3, "alg3", Problem("penalty"), "Pareto point of (23) by Algorithm 3",
            ((211.2, 25.04, 17.06), (15.1, 122.2, 35.9)), (8.0, 6.5)),
    Printed(3, "alg3", _BARGAIN_3, "bargaining on (22) by Algorithm 3",
            ((211.23, 25.06, 17.31), (15.8, 122.25, 35.62)), (8.0, 6.6)),
)
# fmt: on
