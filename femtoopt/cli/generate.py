"""`femtoopt generate`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from femtoopt.cli import options
from femtoopt.cli.levels import levels_option
from femtoopt.cli.options import option, output_file
from femtoopt.cli.output import print_json, say, with_options
from femtoopt.report.wording import describe_size

MAX_COUNT = 100_000


def command(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            help="paper, apartment-grid, dual-stripe, gaussian, d2d or hexagonal.",
        ),
    ],
    output: Annotated[
        str, option("INSTANCE", "The file to write; a folder with --count.", "-o", "--output")
    ],
    seed: options.Seed = 0,
    count: Annotated[int, option("N", "Instances, with seeds in a row.", min=1, max=MAX_COUNT)] = 1,
    cells: Annotated[
        int | None, option("K", "[default: paper 2, hexagonal 7, links 20; random in a building]")
    ] = None,
    subchannels: Annotated[int | None, option("N", "[default: 4; hexagonal 25, links 1]")] = None,
    users: Annotated[
        int | None, option("M", "Of each cell.  [default: 2; hexagonal 4, links 1]")
    ] = None,
    voice_users: Annotated[int, option("V", "How many of them are voice users.")] = 0,
    rate_kbps: Annotated[
        float | None, option("KBPS", "Every demand.  [default: random; none on links]")
    ] = None,
    levels: Annotated[Any, levels_option(" [default: 4; d2d 2]")] = None,
    sinr_cap_db: options.SinrCap = None,
    floors: Annotated[int | None, option("N", "Of a building.  [default: 1]")] = None,
    deployment: Annotated[
        float | None, option("P", "Chance that an apartment has a femtocell.  [default: 0.2]")
    ] = None,
    activation: Annotated[
        float | None, option("P", "Chance that a femtocell is on.  [default: 0.5]")
    ] = None,
    macro_distance_m: Annotated[
        float | None,
        option("M", "From the building's centre; inf for no macrocell.  [default: 300]"),
    ] = None,
    fading: Annotated[
        str | None, option("KIND", "rayleigh or none.  [default: rayleigh; d2d none]")
    ] = None,
    shadowing: Annotated[
        bool | None, typer.Option(help="Log-normal, in a building or hexagonal.  [default: on]")
    ] = None,
    noise_mw: Annotated[float | None, option("MW", "gaussian: the noise.  [default: 1]")] = None,
    side_m: Annotated[
        float | None, option("M", "d2d: the square's side.  [default: 500 sqrt(K / 50)]")
    ] = None,
    spacing_m: Annotated[
        float | None, option("M", "hexagonal: between sites.  [default: 500]")
    ] = None,
    budget: Annotated[
        bool | None, typer.Option("--budget", help="hexagonal: spend 20 W on any subchannels.")
    ] = None,
    map_file: Annotated[
        Path | None, output_file("--map", help="Draw the first network: .pdf, .png or .svg.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Draw seeded random instances: the paper's model, femtocells, links or macrocells.

    The scenarios of links are gaussian and d2d.
    """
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
