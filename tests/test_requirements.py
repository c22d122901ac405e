"""The declared versions. `make test-lowest` runs all the tests at the floors."""

import tomllib

import pytest
from cases import ROOT
from packaging.requirements import Requirement

DECLARED = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
ALLOWED = {each.name: each.specifier for each in map(Requirement, DECLARED)}


def test_every_dependency_has_a_floor_and_no_ceiling():
    assert all([part.operator for part in allowed] == [">="] for allowed in ALLOWED.values())


@pytest.mark.parametrize(("name", "version"), [("typer", "0.19.0"), ("numba", "0.61.2")])
def test_a_version_that_is_known_to_fail_is_not_allowed(name, version):
    assert version not in ALLOWED[name]
