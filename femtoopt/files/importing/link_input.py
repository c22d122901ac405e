"""The files and options of `femtoopt audit-links`, as the arrays that `audit_links` takes."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from femtoopt.files.importing.axes import row_lengths, words
from femtoopt.files.importing.link_files import GainReading, gain_matrices, read_powers
from femtoopt.files.importing.links import Notes
from femtoopt.files.importing.settings import Quantities, gain_unit, name_in
from femtoopt.network import Floats


class LinkInput(NamedTuple):
    gain: Floats
    """[drop, receiver, transmitter]"""
    powers: dict[str, Floats]
    """[drop, link], by the name that the file was given as."""
    per_link: dict[str, Floats]
    """By the keywords of `audit_links`."""
    reading: str
    """How the gains were understood, in words."""


def read_link_input(
    gains: str,
    powers: Sequence[str],
    *,
    variable: str | None,
    axes: Sequence[str] | None,
    power_axes: str,
    select: Sequence[str] | None,
    row_shape: str | None,
    unit: str | None,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    max_power: str,
    noise: str,
    interference: str | None,
    weight: str,
    rate_kbps: str | None,
    sinr_target_db: str | None,
    bandwidth_hz: float | None,
) -> LinkInput:
    """The keywords are the command's options. Whatever had to be assumed is logged."""
    notes: Notes = {}
    facts = {"weight": weight, "rate_kbps": rate_kbps, "sinr_target_db": sinr_target_db}
    named = {fact: word for fact, given in facts.items() if (word := name_in(given))}
    layout = words(axes), words(select), row_lengths(row_shape)
    reading = GainReading(variable, *layout, decimal, named, sheet, encoding)
    with reading.of([Path(gains)], notes) as contents:
        unit = gain_unit(unit, contents.source.unit, notes)
        gain = gain_matrices(contents, unit, notes)
        # Without a bandwidth, a power density is refused.
        read = Quantities(contents.lookup if contents.workspace else None, bandwidth_hz or 0, notes)
        per_link = {name: _as_row(values) for name, values in read.facts(**facts).items()}
        levels = {"max_power": max_power, "noise": noise, "interference": interference}
        for name, given in levels.items():
            if given is not None:
                per_link[f"{name}_mw"] = np.array(read.powers(f"--{name}".replace("_", "-"), given))
    arrays = {source: read_powers(source, words(power_axes), reading, notes) for source in powers}
    if "drop" in reading.selection("cell"):
        notes["select"] = "the selected drops are numbered from 0 again."
    for text in notes.values():
        logging.getLogger("femtoopt").warning("%s", text)
    return LinkInput(gain, arrays, per_link, f"{contents.source.reading}, as {unit}")


def _as_row(values: Floats) -> Floats:
    """MATLAB's columns are lists too."""
    return values.ravel() if values.squeeze().ndim < 2 else values
