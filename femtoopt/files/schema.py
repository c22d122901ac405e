"""What instance and allocation files may hold. A field's description says what is allowed."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    RootModel,
    Tag,
    WithJsonSchema,
)

from femtoopt.files.atomic import write_json
from femtoopt.network import limits
from femtoopt.network.limits import LARGEST, MAX_LEVELS, MAX_SUBCHANNELS, MOST_DB, SMALLEST

INSTANCE_FORMATS = ("femtoopt-instance/1", "femtoopt-instance/2")
"""The second adds `sinr_cap_db`, and `power_levels` as a list."""


def _whole(value: object) -> object:
    """JSON has one kind of number, and many writers give 4.0 for 4."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def fixed_word(value: object, *words: str) -> object:
    """The one of `words` that `value` spells, in any letter case, or else `value`."""
    spelt = value.strip().lower() if isinstance(value, str) else value
    return spelt if spelt in words else value


def _any_case(*words: str) -> WithJsonSchema:
    """JSON Schema has no flag for letter case."""
    forms = ("".join(f"[{c.upper()}{c}]" if c.isalpha() else c for c in word) for word in words)
    return WithJsonSchema({"type": "string", "pattern": f"^({'|'.join(forms)})$"})


def _number_or_list(value: object) -> str:
    return "list" if isinstance(value, list) else "number"


_NUMBER = f"a number from 0 to {LARGEST:g}"
_POSITIVE = f"a number from {SMALLEST:g} to {LARGEST:g}"
_EACH = f"{_NUMBER}, linear and not in dB, or a list of one a subchannel"

Name = Annotated[str, Field(min_length=1, description="text that is not empty")]
Number = Annotated[float, Field(ge=0, le=LARGEST, allow_inf_nan=False)]
Positive = Annotated[float, Field(ge=SMALLEST, le=LARGEST, allow_inf_nan=False)]
Numbers = Annotated[list[Number], Field(fail_fast=True)]
PerSubchannel = Annotated[
    Annotated[Number, Tag("number")] | Annotated[Numbers, Tag("list")],
    Discriminator(_number_or_list),
]
Decibels = Annotated[float, Field(ge=-MOST_DB, le=MOST_DB, allow_inf_nan=False)]
LevelCount = Annotated[int, Field(ge=2, le=MAX_LEVELS), BeforeValidator(_whole)]
Fractions = Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(fail_fast=True)]
PowerLevels = Annotated[
    Annotated[LevelCount, Tag("number")] | Annotated[Fractions, Tag("list")],
    Discriminator(_number_or_list),
]
Service = Annotated[
    Literal["data", "voice"],
    BeforeValidator(lambda value: fixed_word(value, "data", "voice")),
    _any_case("data", "voice"),
]


def _objects(noun: str, most: int) -> Any:
    description = f"a list of 1 to {most} {noun}, each an object"
    return Field(min_length=1, max_length=most, fail_fast=True, description=description)


class Record(BaseModel):
    """A JSON object with known keys, whose values are never converted from another type."""

    model_config = ConfigDict(strict=True, extra="forbid", defer_build=True)


class UserRecord(Record):
    """A user, with the gains at which it hears each cell."""

    name: Name
    rate_kbps: Number = Field(default=0, description=f"{_NUMBER}, with 0 for no demand")
    service: Service = Field(default="data", description="'data' or 'voice'")
    weight: Number = Field(default=1, description=_NUMBER)
    noise_mw: PerSubchannel | None = Field(default=None, description=_EACH)
    interference_mw: PerSubchannel = Field(default=0, description=_EACH)
    gain: dict[str, PerSubchannel] = Field(description=f"for each cell's name, {_EACH}")


class CellRecord(Record):
    """A transmitter and its users."""

    name: Name
    max_power_mw: PerSubchannel = Field(description=_EACH)
    total_power_mw: Number | None = Field(default=None, description=f"{_NUMBER}, or null for none")
    weight: Number = Field(default=1, description=_NUMBER)
    users: list[UserRecord] = _objects("users", limits.MAX_USERS)


class InstanceRecord(Record):
    """A femtoopt instance: a multi-cell OFDMA network."""

    format: Annotated[str, _any_case(*INSTANCE_FORMATS)] = Field(
        description="{!r}, or {!r} with sinr_cap_db or a list of levels".format(*INSTANCE_FORMATS)
    )
    name: Name
    description: str | None = Field(default=None, description="text")
    subchannels: Annotated[int, Field(ge=1, le=MAX_SUBCHANNELS), BeforeValidator(_whole)] = Field(
        description=f"a whole number from 1 to {MAX_SUBCHANNELS}"
    )
    bandwidth_hz: Positive = Field(description=f"{_POSITIVE}, for one subchannel")
    noise_mw: PerSubchannel = Field(description=_EACH)
    snr_gap: Positive = Field(default=1, description=f"{_POSITIVE}, linear and not in dB")
    sinr_cap_db: Decibels | None = Field(
        default=None, description=f"a number from -{MOST_DB} to {MOST_DB}, or null for no cap"
    )
    power_levels: PowerLevels = Field(
        default=4,
        description=f"a whole number from 2 to {MAX_LEVELS}, "
        "or a list of rising fractions of the cap from 0 to 1",
    )
    cells: list[CellRecord] = _objects("cells", limits.MAX_CELLS)


class ChoiceRecord(Record):
    """One cell's user and power on every subchannel."""

    user: list[Name | None] = Field(
        fail_fast=True,
        description="a list of one a subchannel, each a user's name (not an index) or null",
    )
    power_mw: Numbers = Field(description=f"a list of one a subchannel, each {_NUMBER}")


def json_schemas() -> dict[str, dict[str, Any]]:
    """The JSON Schemas that are shipped in `schemas/`, by file name."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    allocation = RootModel[dict[str, ChoiceRecord]].model_json_schema()
    instance = InstanceRecord.model_json_schema()
    return {
        "instance.schema.json": dialect | instance | {"title": "femtoopt instance"},
        "allocation.schema.json": dialect | allocation | {"title": "femtoopt allocation"},
    }


if __name__ == "__main__":
    for name, schema in json_schemas().items():
        write_json(Path(__file__).parent / "schemas" / name, schema)
