"""`femtoopt generate`"""

from pathlib import Path
from typing import Annotated

import typer

from femtoopt.cli import options
from femtoopt.cli.options import option, output_file
from femtoopt.cli.output import print_json, say, with_options
from femtoopt.report.wording import describe_size

MAX_COUNT = 100_000


def command(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="paper, apartment-grid or dual-stripe.")
    ],
    output: Annotated[
        str, option("INSTANCE", "The file to write; a folder with --count.", "-o", "--output")
    ],
    seed: options.Seed = 0,
    count: Annotated[int, option("N", "Instances, with seeds in a row.", min=1, max=MAX_COUNT)] = 1,
    cells: Annotated[
        int | None, option("K", "[default: 2 for paper; by --deployment in a building]")
    ] = None,
    subchannels: Annotated[int, option("N", "Of 180 kHz each.")] = 4,
    users: Annotated[int, option("M", "Of each cell.")] = 2,
    voice_users: Annotated[int, option("V", "How many of them are voice users.")] = 0,
    rate_kbps: Annotated[float | None, option("KBPS", "Every demand, instead of random.")] = None,
    levels: Annotated[int, option("L", "Power levels on the grid.")] = 4,
    floors: Annotated[int, option("N", "Of a building.")] = 1,
    deployment: Annotated[float, option("P", "Chance that an apartment has a femtocell.")] = 0.2,
    activation: Annotated[float, option("P", "Chance that a femtocell is on.")] = 0.5,
    macro_distance_m: Annotated[
        float, option("M", "From the building's centre; inf for no macrocell.")
    ] = 300.0,
    fading: Annotated[str, option("KIND", "rayleigh or none.")] = "rayleigh",
    shadowing: Annotated[bool, typer.Option(help="Log-normal, for each link.")] = True,
    map_file: Annotated[
        Path | None, output_file("--map", help="Draw the first floor plan: .pdf, .png or .svg.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Draw seeded random instances: the paper's model, or femtocells in a building."""
    from femtoopt.files.folders import save_instances
    from femtoopt.scenarios.generate import generate

    draw = with_options(generate, locals())
    first = draw(seed=seed)
    if map_file:
        from femtoopt.report.figures import save_figure
        from femtoopt.report.scenario_map import scenario_map

        save_figure(scenario_map(first), map_file)
    instances = (draw(seed=seed + offset).instance for offset in range(count))
    written = save_instances(instances, count, output)
    if as_json:
        print_json({"files": list(map(str, written)), "map": map_file and str(map_file)})
    elif count > 1:
        say(f"Wrote {count} instances to {output}, with the seeds {seed} to {seed + count - 1}.")
    else:
        say(f"Wrote {written[0]}: {describe_size(first.instance)}.")
