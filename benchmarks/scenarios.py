"""What the built-in scenarios look like, and how the stand-ins differ from the real data."""

import numpy as np

import dujo
import leoenv
from benchmarks import common
from leoenv.inputs.configs import config_names

HEADER = ("satellites", "links", "serving", "demand, Gbps", "MRate, Gbps", "+Grid, Gbps")
FILE_KEYS = {
    "orbits": "constellation.elements",
    "gateways": "gateways.file",
    "people": "traffic.population",
}


def describe(scenario: leoenv.Scenario, snapshots: int) -> list[str]:
    """Means over snapshots of the test split, in the order of ``HEADER``."""
    problems = (scenario.draw(seed, "test").problem() for seed in range(snapshots))
    rows = [
        (
            problem.n_satellites,
            problem.n_links,
            np.count_nonzero(problem.supply_gbps),
            problem.total_demand_gbps,
            common.throughput(problem, dujo.solve(problem, "mrate")),
            common.throughput(problem, dujo.solve(problem, "grid")),
        )
        for problem in problems
    ]
    return [f"{mean:,.0f}" for mean in np.array(rows).mean(axis=0)]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--snapshots", type=int, default=30)
    arguments = parser.parse_args()

    def row(name: str, **files: str) -> list[str]:
        paths = {key: common.shared_file(arguments.shared, f"data/{files[key]}") for key in files}
        overrides = {FILE_KEYS[key]: path for key, path in paths.items()}
        scenario = leoenv.load_scenario(name, overrides=overrides)
        label = f"`{name}`" + (f", real {', '.join(files)}" if files else "")
        return [label, *describe(scenario, arguments.snapshots)]

    common.print_table(("scenario", *HEADER), map(row, config_names("scenarios")))
    starlink, sites = "elements/starlink_2025-07-27.tle", "ground/satnogs_2024-01.csv"
    people = "population/gpw_v4_count_2020_30min.tif"
    authors, oneweb = "ground/authors_gateways.csv", "elements/oneweb_2025-07-27.tle"
    real = [
        row("paper", gateways=sites),
        row("paper", gateways=sites, orbits=starlink),
        row("population", gateways=sites, orbits=starlink, people=people),
        row("starlink", gateways=sites, orbits=starlink),
        row("oneweb", gateways=sites, orbits=oneweb),
        row("published", gateways=authors, orbits=starlink),
        row("published-starlink", gateways=authors, orbits=starlink),
        row("published-oneweb", gateways=authors, orbits=oneweb),
    ]
    common.print_table(("scenario", *HEADER), real)


if __name__ == "__main__":
    main()
