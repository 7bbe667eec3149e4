"""Throughput under acquisition time on the real shell block: lookahead against other methods."""

import functools
from collections.abc import Iterator

import dujo
import leoenv
from benchmarks.common import parser, print_table, report, shared_file
from leoenv import agents
from leoenv.envs import TemporalEnv, prefer_held, prices_to_action
from leoenv.temporal import Lookahead, Step, replay, simulate, summarise
from leoenv.world import Episode

INTERVAL_S = 10
ACQUISITIONS_S = (0, 10, 20, 30, 60)
MAIN_ACQUISITION_S = 30
HEURISTICS = ("grid", "mrate", "sate", "rand")
STRENGTHS = (0, 0.1, 0.5, 2)

Runs = dict[str, list[Step]]


def run(episode: Episode, method, steps: int, acquisition_s=MAIN_ACQUISITION_S) -> list[Step]:
    timing = {"steps": steps, "interval_s": INTERVAL_S, "acquisition_s": acquisition_s}
    return verified(simulate(episode, method, **timing))


def verified(steps: Iterator[Step]) -> list[Step]:
    kept = list(steps)
    for step in kept:
        dujo.verify(step.problem, step.plan)
    return kept


def plan_all(episode: Episode, steps: int, long_steps: int, long_dujo: bool) -> Runs:
    """Each method's run at the main acquisition time. A long run begins with the short one."""
    policy = agents.load_policy()
    methods = {name: functools.partial(dujo.solve, method=name) for name in (*HEURISTICS, "dujo")}
    methods["drl"] = lambda problem: dujo.convert(problem, policy.prices(problem))
    methods["lookahead"] = Lookahead()
    run(episode, Lookahead(moves=10), 2)  # compile before anything is timed
    return {
        name: run(episode, method, steps if name == "dujo" and not long_dujo else long_steps)
        for name, method in methods.items()
    }


def show_figures(title: str, runs: Runs) -> None:
    summaries = {name: summarise(steps) for name, steps in runs.items()}
    print_table(
        [title, "Gbps", "Gbps, last third", "retention", "new links", "usable share", "s a step"],
        [
            [
                name,
                summary.throughput_gbps,
                summarise(runs[name][2 * len(runs[name]) // 3 :]).throughput_gbps,
                summary.retention,
                summary.new_links,
                summary.usable_share,
                summary.planning_s,
            ]
            for name, summary in summaries.items()
        ],
    )
    gbps = {name: summary.throughput_gbps for name, summary in summaries.items()}
    report(f"{title}: lookahead over the best of the rest", lead(gbps), at_least=2)
    slowest_s = max(step.planning_s for step in runs["lookahead"])
    report(f"{title}: lookahead's slowest step, s", slowest_s, at_most=INTERVAL_S / 5)


def show_acquisition_times(episode: Episode, runs: Runs) -> None:
    def throughput(name: str, acquisition_s: float) -> float:
        steps = runs[name]
        if name != "lookahead":
            steps = verified(replay(steps, acquisition_s=acquisition_s))
        elif acquisition_s != MAIN_ACQUISITION_S:
            steps = run(episode, Lookahead(), len(steps), acquisition_s)
        return summarise(steps).throughput_gbps

    gbps = {time_s: {name: throughput(name, time_s) for name in runs} for time_s in ACQUISITIONS_S}
    print_table(
        ["Gbps at acquisition", *(f"{time_s} s" for time_s in gbps)],
        [[name, *(column[name] for column in gbps.values())] for name in runs],
    )
    for time_s, column in gbps.items():
        report(f"{time_s} s: lookahead over the best of the rest", lead(column), at_least=1)


def lead(gbps: dict[str, float]) -> float:
    return gbps["lookahead"] / max(value for name, value in gbps.items() if name != "lookahead")


def show_predictor(episode: Episode, steps: int) -> None:
    predictor = agents.load_predictor()
    env = TemporalEnv(episode.scenario, steps=steps, acquisition_s=MAIN_ACQUISITION_S)

    def play(strength: float) -> Iterator[Step]:
        env.reset(options={"episode": episode})
        for _ in range(steps):
            prices = predictor.prices(env.problem)
            prices = prefer_held(env.problem, prices, env.held_links, strength=strength)
            env.step(prices_to_action(prices, env.max_arcs))
            yield env.last_step

    summaries = {strength: summarise(verified(play(strength))) for strength in STRENGTHS}
    print_table(
        ["gnn in LeoTemporal-v0, preference for held links", "Gbps", "retention", "new links"],
        [[key, s.throughput_gbps, s.retention, s.new_links] for key, s in summaries.items()],
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--steps", type=int, default=37)
    arguments.add_argument("--long-steps", type=int, default=181, help="181 make 30 minutes")
    arguments.add_argument("--long-dujo", action="store_true", help="add dujo to the long run")
    arguments.add_argument("--satellites", type=int, default=1000)
    arguments.add_argument("--seed", type=int, default=0)
    options = arguments.parse_args()
    episode = leoenv.load_scenario(
        "paper",
        satellites=options.satellites,
        elements=shared_file(options.shared, "data/elements/starlink_2025-07-27.tle"),
        gateways=shared_file(options.shared, "data/ground/satnogs_2024-01.csv"),
    ).episode(options.seed)

    long_steps = max(options.steps, options.long_steps)
    runs = plan_all(episode, options.steps, long_steps, options.long_dujo)
    short = {name: steps[: options.steps] for name, steps in runs.items()}
    show_figures(f"{options.steps} snapshots", short)
    show_acquisition_times(episode, short)
    long = {name: steps for name, steps in runs.items() if len(steps) == long_steps}
    show_figures(f"{long_steps} snapshots", long)
    show_predictor(episode, options.steps)


if __name__ == "__main__":
    main()
