"""No certificate that claims something false, judged by brute force, is accepted."""

import copy
import gzip
import math
from dataclasses import replace
from itertools import chain

import certificates
import numpy as np
import oracle
import pytest
from cases import PROBLEMS, label, tiny
from certificates import HOLDS, LEAF, LEVEL, MULTIPLIERS, UTILITY
from commands import femtoopt

from femtoopt import InputError, Instance, Problem, solve, verify
from femtoopt.files.allocations import load_allocation
from femtoopt.files.instances import instance_from_dict

SHAPE = (3, (2, 2), 2)


def is_true(header):
    instance, problem = instance_from_dict(header["instance"]), Problem(**header["problem"])
    if not certificates.bound_is_true(instance, problem, header["bound"]):
        return False
    if header["allocation"] is None:
        return True
    value = oracle.value_of(instance, problem, load_allocation(header["allocation"], instance))
    return value is not None and value == pytest.approx(header["value"], rel=1e-10, abs=0)


def accepted(path, header, numbers):
    try:
        return verify(certificates.write(path, header, [numbers])).valid
    except InputError:
        return False


def with_false_bound(header, part):
    """The header without its allocation, and with a bound that the optimum beats by `part`."""
    header, sign = (
        copy.deepcopy(header),
        -1 if header["problem"]["objective"] in oracle.MINIMISED else 1,
    )
    bound = None if part is None else header["value"] * (1 - sign * part)
    header.update(
        status="unknown" if part else "infeasible", value=None, allocation=None, bound=bound
    )
    header["parts"][0]["bound"] = None if bound is None else sign * bound
    return header


def mutated_tree(tree, rng):
    tree, at = copy.deepcopy(tree), int(rng.integers(len(tree)))
    step, kind = tree[at], rng.integers(5)
    if kind == 0:
        tree[at : certificates.subtree_end(tree, at)] = [[LEAF]] * int(rng.integers(2))
    elif kind == 1:
        split = [
            UTILITY,
            0,
            rng.integers(2),
            rng.choice([0, 0, 5e-324, 1e-30, 0.3, -5]),
            rng.integers(2),
        ]
        tree[at:at] = [split, [LEAF]]
    elif step[0] == MULTIPLIERS:
        factors = rng.choice([0, -1, 0.5, 1, 1, 1, 2, 1e-200, 1e100], len(step) - 1)
        step[1:] = np.multiply(step[1:], factors) + (kind == 2) * rng.random(len(factors))
    elif step[0] != LEAF:
        step[rng.integers(5)] = rng.choice([HOLDS, LEVEL, UTILITY, 0, 1, -1, 0.5, 1e18])
    return list(chain(*tree))


def feasible_proofs(problem, tmp_path, count, gain=1.0):
    """Certificates of one part whose optimum is not 0."""
    for seed in range(200):
        instance = tiny(seed, seed % 2, SHAPE)
        instance = replace(instance, gain=instance.gain * gain)
        if gain < 1 and problem.voice == "required":  # no voice demand could be met
            instance = replace(instance, voice=False)
        solve(instance, problem, certificate=tmp_path / "true", threads=1)
        header, proofs = certificates.read(tmp_path / "true")
        if header["value"] and len(proofs) == 1:
            yield header, proofs[0]
            count -= 1
        if not count:
            return
    raise AssertionError("too few feasible instances")


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_no_change_to_the_steps_proves_a_false_bound(problem, tmp_path):
    rng = np.random.default_rng(0)
    for header, numbers in feasible_proofs(problem, tmp_path, 3):
        tree = certificates.steps(header, numbers)
        assert accepted(tmp_path / "m", with_false_bound(header, -1e-7), numbers)
        for part in (1e-9, 0.05, None):
            false = with_false_bound(header, part)
            assert not is_true(false) and not accepted(tmp_path / "m", false, numbers)
            for _ in range(10):
                assert not accepted(tmp_path / "m", false, mutated_tree(tree, rng))


def mutated_header(header, rng):
    header, factor = copy.deepcopy(header), rng.choice([0.5, 0.99, 1 - 1e-7, 1 + 1e-7, 1.01, 3])
    cell = header["instance"]["cells"][rng.integers(2)]
    user, n = cell["users"][rng.integers(2)], rng.integers(3)
    kind = rng.choice(["value", "bound", "gain", "demand", "cap", "budget", "power", "levels"])
    if kind in ("value", "bound"):
        header[kind] *= factor
    elif kind == "gain":
        gains = user["gain"][rng.choice(list(user["gain"]))]
        gains[n] *= factor
    elif kind == "demand":
        user["rate_kbps"] = user.get("rate_kbps", 0) * factor
    elif kind == "cap":
        cell["max_power_mw"][n] *= factor
    elif kind == "budget":
        cell["total_power_mw"] = cell.get("total_power_mw", 9) * factor
    elif kind == "power":
        header["allocation"][cell["name"]]["power_mw"][n] = cell["max_power_mw"][n] * rng.integers(
            2
        )
    else:
        header["problem"]["voice"] = str(rng.choice(["required", "zero", "soft"]))
    # Without an allocation to give the change away, only the tree stands against it.
    if kind not in ("value", "power") and rng.integers(2):
        header.update(status="unknown", value=None, allocation=None)
    return header


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_a_changed_claim_or_instance_is_accepted_only_if_it_is_still_true(problem, tmp_path):
    rng, false = np.random.default_rng(1), 0
    for header, numbers in feasible_proofs(problem, tmp_path, 2):
        for _ in range(20):
            mutant = mutated_header(header, rng)
            if not is_true(mutant):
                false += 1
                assert not accepted(tmp_path / "m", mutant, numbers)
    assert false >= 5


@pytest.mark.parametrize(
    ("problem", "gain", "size"),
    [
        (Problem("sum-alpha", "zero"), 1e-12, 1e-12),
        (Problem("max-min", "soft"), 1e-12, 1e-12),
        (Problem("nash"), 1e-6, 1e-12),
        (Problem("nash"), 1e-85, 1e-170),
        (Problem("nash"), 1e-100, 1e-200),
        (Problem("sum-rate"), 1e-202, 1e-200),
        (Problem("penalty", rho=1e-15), 1, 1e-12),
        (Problem("penalty", rho=1e-203), 1, 1e-200),
    ],
)
def test_tiny_values_and_bounds_are_held_to_the_same_rules(problem, gain, size, tmp_path):
    rng, path, seen = np.random.default_rng(2), tmp_path / "m", 0
    for header, numbers in feasible_proofs(problem, tmp_path, 12, gain):
        if not size / 1e3 < header["value"] < size * 1e3:
            continue  # a cell without a demand has an ordinary utility
        seen += 1
        assert is_true(header) and accepted(path, header, numbers)
        for factor in (0, 0.5, 1 - 1e-9, 1 + 1e-9, 1.0065):
            assert not accepted(path, header | {"value": header["value"] * factor}, numbers)
        far = with_false_bound(header, -0.5) | {key: header[key] for key in ("value", "allocation")}
        assert not accepted(path, far | {"status": "optimal"}, numbers)
        tree = certificates.steps(header, numbers)
        for part in (1e-9, 0.5, 1.0):
            false = with_false_bound(header, part)
            assert not is_true(false) and not accepted(path, false, numbers)
            assert not any(accepted(path, false, mutated_tree(tree, rng)) for _ in range(2))
        if seen == 4:
            break
    assert seen


@pytest.fixture
def proof(tmp_path):
    solve("paper-1", certificate=tmp_path / "true", threads=1)
    header, [numbers] = certificates.read(tmp_path / "true")
    return header, numbers


def with_a_huge_table(header, numbers):
    header["instance"]["power_levels"] = 256
    users = header["instance"]["cells"][0]["users"]
    users += [{**users[0], "name": str(index)} for index in range(20)]
    header.update(status="unknown", value=None, allocation=None)


FALSE = {
    "not finite": lambda h, n: n.__setitem__(3, math.nan),
    "ends before": lambda h, n: n.pop(),
    "after the tree's last leaf": lambda h, n: n.append(LEAF),
    "may still hold": lambda h, n: n.__setitem__(slice(None), [LEAF]),
    "price outside": lambda h, n: n.__setitem__(3, -1.0),
    "not a step": lambda h, n: n.__setitem__(slice(0, 0), [HOLDS, 4, 0, 0, 0]),
    "branches waiting": lambda h, n: n.__setitem__(slice(0, 0), [UTILITY, 0, 0, 9, 0] * 1001),
    "in a row": lambda h, n: n.__setitem__(slice(0, 0), n[:11] * 200),
    "the gap is": lambda h, n: h.update(bound=1.3),
    "beats the bound": lambda h, n: h.update(bound=h["value"] - 1e-9),
    "disagree on whether": lambda h, n: h["parts"][0].update(bound=None),
    "has no details": lambda h, n: h["parts"][0].update(details={"bins": 2}),
    "do not give the bound": lambda h, n: h.update(bound=h["value"]),
    "does not fit": lambda h, n: h.update(status="infeasible"),
    "leave out a cell": lambda h, n: h["parts"][0].update(cells=[0]),
    "a cell twice": lambda h, n: h["parts"][0].update(cells=[0, 0]),
    "not on the grid": lambda h, n: h["allocation"]["FC1"]["power_mw"].__setitem__(0, 1.0),
    "above its cap": lambda h, n: h["allocation"]["FC1"]["power_mw"].__setitem__(0, 2.8),
    "for the heuristic 'x'": lambda h, n: h["heuristics"].append(
        {"name": "x", "value": 1.0, "allocation": h["allocation"]}
    ),
}
UNREADABLE = {
    "femtoopt-certificate/99": lambda h, n: h.update(format="femtoopt-certificate/99"),
    "value": lambda h, n: h.update(value=math.nan),
    "proof": lambda h, n: h.update(proof=1),
    "part number 1: cells, entry 2 is -1": lambda h, n: h["parts"][0].update(cells=[0, -1]),
    "problem: 'rho' is missing": lambda h, n: h["problem"].pop("rho"),
    "more values than": lambda h, n: h.update(heuristics="[" * 6_000_001),
    "rule": lambda h, n: h["parts"][0].update(rule="trust"),
    "objective": lambda h, n: h["problem"].update(objective="best"),
    "too large a table": with_a_huge_table,
}


@pytest.mark.parametrize("words", [*FALSE, *UNREADABLE])
def test_a_false_proof_exits_1_and_an_unreadable_file_2(words, proof, tmp_path):
    header, numbers = proof
    {**FALSE, **UNREADABLE}[words](header, numbers)
    done = femtoopt("verify", certificates.write(tmp_path / "m", header, [numbers]))
    assert done.code == (1 if words in FALSE else 2)
    assert words in " ".join((done.out + done.err).split())


def test_a_damaged_file_is_unreadable(proof, tmp_path):
    data, path = (tmp_path / "true").read_bytes(), tmp_path / "m"
    plain = gzip.decompress(data)
    damaged = [data[:length] for length in range(0, len(data), 37)]
    damaged += [gzip.compress(part) for part in (plain[:-8], plain + b"x", b"[]\n", b"\xff")]
    for content in (*damaged, plain, data[:-6] + bytes(6)):
        path.write_bytes(content)
        with pytest.raises(InputError, match=str(path)):
            verify(path)


def claiming(instance, problem, tmp_path, power_mw, **claim):
    """The verdict on a true certificate, once it holds this one-link allocation and claim."""
    solve(instance, problem, certificate=tmp_path / "c")
    header, proofs = certificates.read(tmp_path / "c")
    allocation = {"FC1": {"user": ["u1"] * len(power_mw), "power_mw": power_mw}}
    header.update(allocation=allocation, **claim)
    return verify(certificates.write(tmp_path / "c", header, proofs))


def link(**changes):
    """At its cap of 3 mW it carries 2 kbps."""
    given = {"max_power_mw": 3, "noise_mw": 1, "bandwidth_hz": 1000, "rate_kbps": 1, **changes}
    return Instance.from_arrays(given.pop("gain", [[[[1]]]]), **given)


def test_a_utility_just_under_its_floor_is_not_feasible(tmp_path):
    problem = Problem("nash", disagreement=1 + 1e-9 + 5e-13, offset=1)
    verdict = claiming(link(), problem, tmp_path, [3], status="optimal", value=1.0, bound=1.0)
    assert "below its disagreement value" in verdict.reason


def test_a_huge_idle_cap_does_not_loosen_the_value(tmp_path):
    instance = link(gain=[[[[1]]], [[[0]]]], max_power_mw=[[3], [1e15]])
    assert (
        "value is 3, and not 2"
        in claiming(instance, "min-power", tmp_path, [3, 0], value=2.0).reason
    )


def test_a_value_that_hangs_on_rounding_is_refused(tmp_path):
    instance = link(rate_kbps=2 / (1 - 1e-9 - 5e-13), voice=True)
    verdict = claiming(instance, Problem(voice="zero"), tmp_path, [3], status="optimal", value=1.0)
    assert "value is 0, and not 1" in verdict.reason


def test_a_product_of_many_utilities_does_not_count_as_zero(tmp_path):
    instance = Instance.from_arrays(
        np.eye(20)[None, :, None, :], max_power_mw=3, noise_mw=1, bandwidth_hz=1000, rate_kbps=10
    )
    result = solve(instance, "nash", certificate=tmp_path / "c")
    assert result.value == pytest.approx(0.2**20, rel=1e-9, abs=0) and 0 < result.gap < 1e-6
    header, proofs = certificates.read(tmp_path / "c")
    assert verify(tmp_path / "c").valid
    header["allocation"]["FC1"]["power_mw"], header["value"] = [0], 0.0
    assert "the gap is 1" in verify(certificates.write(tmp_path / "c", header, proofs)).reason
