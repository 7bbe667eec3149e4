"""Commands that bring in the world: ``fetch`` and ``snapshot``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from leoenv.cli.command import Result, check_output
from leoenv.cli.flags import ScenarioFlags, Seed, file_option


def fetch(
    group: Annotated[str, Argument(help="A CelesTrak group, such as starlink or oneweb.")],
    out: Annotated[Path | None, file_option("Also copy the elements to this file.")] = None,
    timeout: Annotated[float, Option(metavar="SECONDS", help="When to give up.")] = 60.0,
) -> Result:
    """Download current orbits from CelesTrak, for --elements.

    A copy in the user's cache is reused for two hours, and a refusal is remembered so that it is
    not provoked again. No other command uses the network.
    """
    from dujo.files import atomic_write
    from leoenv import inputs

    if out:
        check_output(out, [])
    path = inputs.fetch(group, timeout_s=timeout)
    elements = inputs.read_elements(path)
    if out:
        with atomic_write(out) as file:
            file.write(path.read_bytes())
    epoch = f"{str(elements.median_epoch).removesuffix('.000000')}Z"
    return Result({"elements": out or path, "satellites": len(elements), "median_epoch": epoch})


def snapshot(
    flags: ScenarioFlags,
    seed: Seed = 0,
    out: Annotated[Path, file_option("The problem file to write.")] = Path("problem.npz"),
) -> Result:
    """Write a scenario's problem at one moment.

    A record of its settings, inputs and versions goes beside it, in FILE.run.json. Of the traffic
    between sites, the problem leaves out what is local to one satellite, and that of unreached
    sites, which see none.
    """
    from leoenv.runs.folder import write_record
    from leoenv.runs.ground import ground_record

    scenario = flags.load()
    check_output(out, [*scenario.input_files, flags.scenario])
    episode = scenario.episode(seed)
    problem = episode.problem()
    demand_gbps = problem.total_demand_gbps
    problem.save(out)
    time = scenario.time.isoformat()  # in full: a second is 7 km of orbit
    settings = scenario.settings.model_copy(update={"time": scenario.time})
    config = {"seed": seed, "time": time, "scenario": settings.model_dump(mode="json")}
    config |= {"demand_gbps": demand_gbps, **ground_record(episode)}
    write_record(out, config, inputs=scenario.input_files)
    sites = {}
    if episode.traffic is not None:
        flows = episode.pair_flows()
        sites = {
            "local_gbps": flows.local_gbps,
            "unreached_gbps": flows.unreached_gbps,
            "sites": len(episode.gateways_deg),
            "unreached_sites": len(flows.unreached),
            "site_pairs": len(episode.traffic.pairs),
        }
    return Result(
        {
            "problem": out,
            "time": time,
            "satellites": problem.n_satellites,
            "terminals": problem.n_terminals,
            "candidate_links": problem.n_links,
            "flows": problem.n_flows,
            "serving_satellites": int((problem.supply_gbps > 0).sum()),
            "supply_gbps": float(problem.supply_gbps.sum()),
            "demand_gbps": demand_gbps,
            **sites,
        }
    )
