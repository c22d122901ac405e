"""`femtoopt import`"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from femtoopt.cli import options
from femtoopt.cli.levels import levels_option
from femtoopt.cli.options import option
from femtoopt.cli.output import print_json, say, with_options

if TYPE_CHECKING:
    from femtoopt.files.importing.importer import Imported


def command(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...", help=".mat, .npy, .npz, HDF5, CSV or xlsx. Several are joined."
        ),
    ],
    output: Annotated[
        str, option("INSTANCE", "The file to write; a folder for several drops.", "-o", "--output")
    ],
    variable: Annotated[str | None, option("NAME", "The array of gains, or their columns.")] = None,
    axes: Annotated[
        list[str] | None,
        option(
            "A,B,...",
            "An array's axes in order, from drop, subchannel, cell, user, transmitter. "
            "For a table, AXIS=COLUMN, and for several AXIS=file.",
        ),
    ] = None,
    select: Annotated[
        list[str] | None,
        option("AXIS=ITEMS", "Keep a part, counting from 0: drop=0, subchannel=0:8, user=a,b."),
    ] = None,
    row_shape: Annotated[
        str | None, option("AxB", "Each row is a flattened array of this size, last axis fastest.")
    ] = None,
    unit: Annotated[
        str | None,
        option(
            "UNIT", "linear, db, loss-db or amplitude.  [default: as named, or linear]", "--unit"
        ),
    ] = None,
    max_power: Annotated[
        str | None,
        option("POWER", "Cap on a subchannel: 100 (mW), 0.1W, 20dBm, or a variable's name."),
    ] = None,
    total_power: Annotated[
        str | None, option("POWER", "Budget of a cell; alone, also the cap.")
    ] = None,
    noise: Annotated[str | None, option("POWER", "On a subchannel, or as in -169dBm/Hz.")] = None,
    interference: Annotated[str | None, option("POWER", "From outside, on a subchannel.")] = None,
    idle_power: Annotated[
        str, option("POWER", "Sent on a subchannel by transmitters that serve nobody.")
    ] = "0",
    bandwidth_hz: Annotated[float | None, option("HZ", "Of one subchannel.")] = None,
    rate_kbps: Annotated[
        str | None,
        option("KBPS,...", "Demands: one, one per user, or a variable's or column's name."),
    ] = None,
    sinr_target_db: Annotated[
        str | None, option("DB,...", "Demands as SINRs, on one subchannel; likewise.")
    ] = None,
    weight: Annotated[str | None, option("W,...", "Users' weights on rates; likewise.")] = None,
    snr_gap: Annotated[float, option("GAP", "Linear, not in dB.")] = 1.0,
    sinr_cap_db: options.SinrCap = None,
    levels: Annotated[Any, levels_option()] = 4,
    subchannels: Annotated[
        int | None, option("N", "Repeat gains that have no subchannel axis.")
    ] = None,
    serving: Annotated[
        str | None, option("TX,TX,...", "Each user's transmitter, instead of its strongest.")
    ] = None,
    missing: Annotated[
        str | None, option("VALUE", "For empty and NaN gains: none, or one in their unit.")
    ] = None,
    sheet: Annotated[str | None, option("NAME", "The worksheet of an xlsx file.")] = None,
    encoding: Annotated[str | None, option("NAME", "Of a text table, such as cp1252.")] = None,
    decimal: Annotated[str | None, option("MARK", "A table's decimal mark: . or ,")] = None,
    name: Annotated[str | None, option("TEXT", "The instance's name.")] = None,
    as_json: options.Json = False,
) -> None:
    """Turn channel gains from MATLAB, NumPy or a table into instances."""
    from femtoopt.files.folders import folder_notes
    from femtoopt.files.importing.importer import import_gains

    imported = with_options(import_gains, locals(), path=files)()
    written = imported.save(output)
    if as_json:
        warnings = [*imported.warnings, *folder_notes(output, written)]
        print_json(imported.to_dict() | {"warnings": warnings, "files": list(map(str, written))})
        return
    _show(imported)
    say(f"Wrote {written[0]}" + (f" and {len(written) - 1} more." if written[1:] else "."))


def _show(imported: "Imported") -> None:
    first = imported.instances[0]
    cells = ", ".join(f"{n} {c}" for n, c in zip(first.cell_names, first.user_counts, strict=True))
    say(
        f"Read {imported.reading}, as {imported.unit}.",
        f"{first.name}: {first.subchannels} x {first.bandwidth_hz / 1000:g} kHz, "
        f"cap {first.max_power_mw.max():.4g} mW, noise {first.noise_mw[0, 0, 0]:.4g} mW.",
        f"Users of each cell: {cells}.",
    )
    if imported.unused:
        say(f"Variables not read: {', '.join(imported.unused)}.")
    if imported.snr_db:
        least, median, greatest = imported.snr_db
        say(f"SNR of own links at the cap: {least:.1f} to {greatest:.1f} dB, median {median:.1f}.")
