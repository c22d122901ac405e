"""A suite of certified fixtures: a folder with `suite.json` and up to three files a case."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from femtoopt.files.allocations import load_allocation, save_allocation
from femtoopt.files.atomic import write_json
from femtoopt.files.instances import load_instance, save_instance
from femtoopt.files.schema import Name, Record
from femtoopt.files.text import naming, read_json
from femtoopt.files.validation import check_format, validated
from femtoopt.network import Allocation, InputError, Instance, Problem
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.network.result import relative_gap

SUITE_FORMAT = "femtoopt-suite/1"
INDEX = "suite.json"
ALLOCATION_ENDING = ".allocation.json"

_FILE = "the name of a file in the suite's folder"
_FileName = Annotated[str, Field(pattern=r"^[^/\\:]+$")]
_Finite = Annotated[float, Field(allow_inf_nan=False)]


class _CaseRecord(Record):
    name: Name
    kind: Name
    problem: dict[str, Any] = Field(description="an object with the fields of a Problem")
    status: Literal["optimal", "feasible", "infeasible"] = Field(
        description="'optimal', 'feasible' or 'infeasible'"
    )
    value: _Finite | None = Field(description="a number, or null")
    bound: _Finite | None = Field(description="a number, or null")
    instance: _FileName = Field(description=_FILE)
    allocation: _FileName | None = Field(description=f"{_FILE}, or null")
    certificate: _FileName = Field(description=_FILE)


@dataclass(frozen=True)
class Fixture:
    """An instance with its proved optimum. `str` gives its name."""

    name: str
    kind: str
    status: str
    value: float | None
    """The optimum, or None if the case is infeasible."""
    bound: float | None
    """What the certificate proves that nothing beats."""
    problem: Problem = field(repr=False)
    instance: Instance = field(repr=False)
    allocation: Allocation | None = field(repr=False)
    """One that has `value`."""
    certificate: Path = field(repr=False)

    def __str__(self) -> str:
        return self.name

    def to_dict(self) -> dict[str, Any]:
        """Its entry in `suite.json`."""
        return {
            "name": self.name,
            "kind": self.kind,
            "problem": self.problem.to_dict(),
            "status": self.status,
            "value": self.value,
            "bound": self.bound,
            "instance": f"{self.name}.json",
            "allocation": self.allocation and f"{self.name}{ALLOCATION_ENDING}",
            "certificate": self.certificate.name,
        }


def read_suite(folder: str | Path) -> list[Fixture]:
    """Every case of a suite, with its files read."""
    fixtures = []
    for number, record in enumerate(_records(Path(folder)), start=1):
        with naming(f"{Path(folder, INDEX)}: case {number}"):
            try:
                problem = Problem(**record.problem)
            except TypeError as error:
                raise InputError(f"problem is not valid: {error}") from None
        instance = load_instance(Path(folder, record.instance).absolute())
        chosen = record.allocation
        allocation = None if chosen is None else load_allocation(Path(folder, chosen), instance)
        facts = record.name, record.kind, _status(record), record.value, record.bound
        certificate = Path(folder, record.certificate)
        fixtures.append(Fixture(*facts, problem, instance, allocation, certificate))
    return fixtures


def listed_names(folder: Path) -> list[str]:
    """The names of the cases in a folder, which need not hold a suite yet."""
    return [record.name for record in _records(folder)] if (folder / INDEX).exists() else []


def add_to_suite(fixture: Fixture) -> None:
    """Write a case beside its certificate. It takes the place of one with the same name."""
    folder, entry = fixture.certificate.parent, fixture.to_dict()
    records = _records(folder) if (folder / INDEX).exists() else []
    save_instance(fixture.instance, folder / entry["instance"])
    if fixture.allocation:
        save_allocation(fixture.allocation, fixture.instance, folder / entry["allocation"])
    cases = {record.name: record.model_dump() for record in records} | {fixture.name: entry}
    write_json(folder / INDEX, {"format": SUITE_FORMAT, "cases": list(cases.values())})


def _status(record: _CaseRecord) -> str:
    """Earlier releases wrote `optimal` for any value and bound that were both tiny."""
    gap = relative_gap(record.value or 0.0, record.bound or 0.0)
    return "feasible" if record.status == "optimal" and gap > OPTIMAL_GAP else record.status


def _records(folder: Path) -> list[_CaseRecord]:
    document = read_json(folder / INDEX)
    with naming(folder / INDEX):
        check_format(document, SUITE_FORMAT)
        if not isinstance(document.get("cases"), list):
            raise InputError("cases is missing or no list; allowed: a list of objects")
        records = []
        for number, case in enumerate(document["cases"], start=1):
            with naming(f"case {number}"):
                records.append(validated(_CaseRecord, case))
    return records
