from dataclasses import fields, replace

from femtoopt import reproduce
from femtoopt.workflows.paper.claims import judge
from femtoopt.workflows.paper.samples import Sample

LEVEL = Sample(**{each.name: 100 for each in fields(Sample)})
FOR = replace(
    LEVEL,
    alg3_to_optimum=1,
    alg3_to_near=1,
    matching_settled=200,
    cautious_matching_settled=None,
    spread_optimum=0,
    spread_alg1=0,
    imbalance_bargain=0,
    imbalance_alg3_bargain=0,
)
AGAINST = replace(
    LEVEL,
    alg3_to_optimum=None,
    alg3_to_near=None,
    alg3m_to_optimum=None,
    weights_settled=None,
    spread_penalty_optimum=0,
    spread_alg2a=0,
    imbalance_optimum=0,
    imbalance_alg3=0,
)


def verdicts(samples):
    return [claim.verdict for claim in judge(samples)]


def test_every_claim_can_hold_and_can_fail():
    assert verdicts([FOR] * 9 + [AGAINST]) == ["holds"] * 6
    assert verdicts([AGAINST] * 10) == ["fails"] * 6
    assert verdicts([replace(FOR, matching_settled=5)])[2] == "mixed"


def test_work_that_was_cut_short_is_left_out():
    found = reproduce(time_limit=1e-9)
    assert (found.complete, found.figures, found.claims) == (False, (), ())
