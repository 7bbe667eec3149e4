"""Commands that talk to other tools: ``import`` and ``export``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from leoenv.cli.command import Result, check_output
from leoenv.cli.flags import file_option


def import_(
    graph: Annotated[
        Path, Argument(help="GraphML, GML, node-link JSON or an edge list.", readable=False)
    ],
    out: Annotated[Path, file_option("The problem file to write.")] = Path("problem.npz"),
    traffic: Annotated[
        Path | None, file_option("Traffic between the nodes: a square table, a list or JSON.")
    ] = None,
    demand: Annotated[
        float | None, Option(metavar="GBPS", help="Or this much from every node to every other.")
    ] = None,
    both_ways: Annotated[
        bool | None,
        Option("--both-ways/--one-way", help="Whether a value of traffic is for both directions."),
    ] = None,
    rate: Annotated[
        float | None, Option(metavar="GBPS", help="The rate of the edges that have no capacity.")
    ] = None,
    capacity: Annotated[
        str | None, Option(metavar="NAME|none", help="The edges' attribute that is their capacity.")
    ] = None,
    unit: Annotated[
        str | None,
        Option(metavar="Mbps|...", help="The unit of the capacities and traffic that state none."),
    ] = None,
    directed: Annotated[
        bool | None,
        Option("--directed/--undirected", help="Whether a link is listed once for each direction."),
    ] = None,
    terminals: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Terminals per node, which makes the edges candidates."),
    ] = None,
) -> Result:
    """Make a problem of a network's graph.

    Each edge is a wired link, unless nodes have a number of terminals. The traffic is the file's
    own demands, unless a flag gives it. A capacity or a unit that the file leaves open is asked
    for. The nodes' names stay in the problem's file, for `leoenv export`.
    """
    from dujo.problem import is_wired
    from leoenv.exchange import import_graph
    from leoenv.runs.folder import write_record

    inputs = [graph, traffic] if traffic else [graph]
    check_output(out, inputs)
    options = {
        "demand_gbps": demand,
        "both_ways": both_ways,
        "rate_gbps": rate,
        "capacity": capacity,
        "unit": unit,
        "terminals": terminals,
    }
    problem = import_graph(graph, directed=directed, traffic=traffic, **options)
    problem.save(out)
    write_record(out, options | {"directed": directed}, inputs=inputs)
    return Result(
        {
            "problem": out,
            "nodes": problem.n_satellites,
            "links": problem.n_links,
            "wired": is_wired(problem),
            "capacity_gbps": float(problem.rate_gbps.sum()),
            "flows": problem.n_flows,
            "demand_gbps": problem.total_demand_gbps,
        }
    )


def export(
    source: Annotated[
        Path, Argument(help="A simulation's folder, or a problem file.", readable=False)
    ],
    format: Annotated[str, Option(metavar="csv|graphml|czml|hypatia", help="What to write.")],
    out: Annotated[
        Path, Option(metavar="PATH", help="A folder for csv and hypatia, and else a file.")
    ],
    plan: Annotated[Path | None, Argument(help="A plan for the problem.", readable=False)] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier export.")] = False,
    elements: Annotated[
        Path | None, file_option("The orbits that the source was made of, if they have moved.")
    ] = None,
) -> Result:
    """Write a simulation or a plan for another tool.

    csv is a contact plan, with links and flows. graphml is for NetworkX and Gephi, and czml for
    Cesium's globe. hypatia is a folder for Hypatia, which has one rate for all links, ends traffic
    only at ground stations, and forwards by destination alone: kept_share is the share of the
    throughput whose path it keeps.
    """
    from leoenv import exchange

    counts = exchange.export(
        source, plan, format=format, out=out, overwrite=overwrite, elements=elements
    )
    return Result({"export": out, "format": format, **counts})
