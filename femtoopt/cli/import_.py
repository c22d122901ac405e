"""`femtoopt import`"""

from typing import TYPE_CHECKING, Annotated

import typer

from femtoopt.cli.options import Json
from femtoopt.cli.output import print_json, say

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
        str,
        typer.Option(
            "-o",
            "--output",
            metavar="INSTANCE",
            help="The file to write; a folder for several drops.",
        ),
    ],
    variable: Annotated[
        str | None, typer.Option(metavar="NAME", help="The array of gains, or their columns.")
    ] = None,
    axes: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B,...",
            help="An array's axes in order, from drop, subchannel, cell, user, transmitter. "
            "For a table, AXIS=COLUMN, and for several AXIS=file.",
        ),
    ] = None,
    select: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AXIS=ITEMS",
            help="Keep a part, counting from 0: drop=0, subchannel=0:8, user=a,b.",
        ),
    ] = None,
    row_shape: Annotated[
        str | None,
        typer.Option(
            metavar="AxB", help="Each row is a flattened array of this size, last axis fastest."
        ),
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(
            "--unit",
            metavar="UNIT",
            help="linear, db, loss-db or amplitude.  [default: as named, or linear]",
        ),
    ] = None,
    max_power: Annotated[
        str | None,
        typer.Option(
            metavar="POWER",
            help="Cap on a subchannel: 100 (mW), 0.1W, 20dBm, or a variable's name.",
        ),
    ] = None,
    total_power: Annotated[
        str | None, typer.Option(metavar="POWER", help="Budget of a cell; alone, also the cap.")
    ] = None,
    noise: Annotated[
        str | None, typer.Option(metavar="POWER", help="On a subchannel, or as in -169dBm/Hz.")
    ] = None,
    interference: Annotated[
        str | None, typer.Option(metavar="POWER", help="From outside, on a subchannel.")
    ] = None,
    idle_power: Annotated[
        str,
        typer.Option(
            metavar="POWER", help="Sent on a subchannel by transmitters that serve nobody."
        ),
    ] = "0",
    bandwidth_hz: Annotated[
        float | None, typer.Option(metavar="HZ", help="Of one subchannel.")
    ] = None,
    rate_kbps: Annotated[
        str | None,
        typer.Option(
            metavar="KBPS,...", help="Demands: one, one per user, or a variable's or column's name."
        ),
    ] = None,
    weight: Annotated[
        str | None, typer.Option(metavar="W,...", help="Users' weights in sum-rate; likewise.")
    ] = None,
    snr_gap: Annotated[float, typer.Option(metavar="GAP", help="Linear, not in dB.")] = 1.0,
    levels: Annotated[int, typer.Option(metavar="L", help="Power levels on the grid.")] = 4,
    subchannels: Annotated[
        int | None, typer.Option(metavar="N", help="Repeat gains that have no subchannel axis.")
    ] = None,
    serving: Annotated[
        str | None,
        typer.Option(
            metavar="TX,TX,...", help="Each user's transmitter, instead of its strongest."
        ),
    ] = None,
    missing: Annotated[
        str | None,
        typer.Option(metavar="VALUE", help="For empty and NaN gains: none, or one in their unit."),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The worksheet of an xlsx file.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a text table, such as cp1252.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="A table's decimal mark: . or ,")
    ] = None,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="The instance's name.")] = None,
    as_json: Json = False,
) -> None:
    """Turn channel gains from MATLAB, NumPy or a table into instances."""
    from femtoopt.files.folders import folder_notes
    from femtoopt.files.importing.importer import import_gains

    imported = import_gains(
        files,
        variable=variable,
        axes=axes,
        select=select,
        row_shape=row_shape,
        unit=unit,
        max_power=max_power,
        total_power=total_power,
        noise=noise,
        interference=interference,
        idle_power=idle_power,
        bandwidth_hz=bandwidth_hz,
        rate_kbps=rate_kbps,
        weight=weight,
        snr_gap=snr_gap,
        levels=levels,
        subchannels=subchannels,
        serving=serving,
        missing=missing,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        name=name,
    )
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
