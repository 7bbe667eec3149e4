"""The command that draws: ``plot``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from leoenv.cli.command import Result, check_output
from leoenv.cli.flags import file_option


def plot(
    source: Annotated[
        Path, Argument(help="A problem file, or a simulation's folder.", readable=False)
    ] = Path("problem.npz"),
    plans: Annotated[
        list[Path] | None,
        Argument(help="Plans for the problem; several go side by side.", readable=False),
    ] = None,
    out: Annotated[
        Path | None,
        file_option("PNG, PDF or SVG; GIF for a simulation.  [default: map.png or simulation.gif]"),
    ] = None,
    gateways: Annotated[
        Path | None, file_option("Gateways to draw, in place of those in the problem's record.")
    ] = None,
    sites: Annotated[Path | None, file_option("Sites to draw, for traffic between them.")] = None,
    population: Annotated[Path | None, file_option("People to draw, likewise.")] = None,
    fps: Annotated[float, Option(metavar="N", help="An animation's frames per second.")] = 4.0,
) -> Result:
    """Draw plans on a world map, or animate a simulation.

    The map shows people, gateways, satellites by role and links by load. With traffic between
    sites, a satellite's colour is the share that is served of its own. Plans are verified first.
    """
    import dujo
    from leoenv import drawing, inputs
    from leoenv.methods.simulation import step_files
    from leoenv.runs.folder import RECORD_NAME, read_record
    from leoenv.runs.ground import read_ground
    from leoenv.runs.progress import progress

    animated = source.is_dir()
    if animated and plans:
        raise dujo.InputError(f"{source} is a folder, which holds its own plans; name no others")
    files = step_files(source) if animated else [(source, plan) for plan in plans or ()]
    first = files[0][0] if animated else source
    out = out or Path("simulation.gif" if animated else "map.png")
    stations = sites or gateways
    check_output(out, [source, stations, population, *(file for pair in files for file in pair)])
    problem = dujo.Problem.load(first)
    if problem.flow_demand_gbps is None and sites:
        raise dujo.InputError(f"{first} has traffic from gateways; draw them with --gateways")
    if problem.flow_demand_gbps is not None and gateways:
        raise dujo.InputError(f"{first} has traffic between sites; draw them with --sites")
    drawn = []
    for problem_path, plan_path in files:
        pair = (dujo.Problem.load(problem_path) if animated else problem), dujo.Plan.load(plan_path)
        try:
            dujo.verify(*pair)
        except dujo.VerificationError as error:
            raise dujo.VerificationError(f"{plan_path}: {error}") from None
        drawn.append(pair)
    ground = read_ground(first, problem)
    if stations:
        ground["gateways_deg"] = inputs.read_gateways(stations)
    if population:
        ground["population"] = inputs.read_population(population)
    if animated:
        interval_s = read_record(source / RECORD_NAME).get("config", {}).get("interval_s")
        with progress(len(drawn), "drawing") as advance:
            drawing.animate(
                drawn, out, interval_s=interval_s, frames_per_s=fps, progress=advance, **ground
            )
    elif drawn:
        figure = drawing.compare_maps(problem, [plan for _, plan in drawn], **ground)
        drawing.save_figure(figure, out)
    else:
        drawing.save_figure(drawing.plan_map(problem, None, **ground), out)
    return Result({"picture": out, "plans": len(drawn)})
