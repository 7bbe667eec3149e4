"""Search for the suites' best known plans and bounds: python -m benchmarks.records SECONDS

SECONDS is the processor time that all records are to have behind them, shared out by size. A record
counts the time already spent on it, so the same command resumes, and a larger budget goes on from
the present records. Everything found goes through `leoenv.suites.submit`, as a user's plans do.
"""

import argparse
import logging
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import dujo
from dujo.bounds.linking import linking_certificate
from dujo.chains.graph import covers
from dujo.chains.method import least_certificate
from dujo.chains.relaxation import chain_bound
from dujo.dive.bound import descended_certificate
from dujo.dive.descent import Descent
from dujo.dive.schedule import Schedule
from dujo.dive.traffic import traffic_of
from dujo.search.modes import LARGE_SATELLITES
from dujo.verification.arc_bound import arc_bound_gbps
from dujo.verification.chain_bound import chain_bound_gbps
from leoenv import agents, load_scenario, suites
from leoenv.suites.catalogue import select
from leoenv.suites.records import PUBLISHED, find
from leoenv.suites.scoring import carried_gbps
from leoenv.temporal import Lookahead, Situation, simulate
from leoenv.temporal.routing import route_links

TRIAL_SHARE = 0.03  # of a plan's time, for each start
SMALL_RESTARTS = 6
SLOW_DESCENT = 12  # times as much for a bound that chains cannot give
LEAST_SHARE_LEFT = 0.1  # with less of its time left, a record is done
BITS = 8  # of a stored multiplier: it costs a bound about a thousandth, and halves its file


def parts(instance: suites.Instance) -> tuple[float, float]:
    """A problem's parts of the budget, for its plan and its bound."""
    if instance.suite == "pairs-v1":
        return 30 + instance.satellites / 20, 3 + instance.satellites / 150
    for_plan, for_bound = {
        "small-v1": (1 if instance.optimum_gbps else 12, 2),
        "snapshot-v1": (instance.satellites / 10, 11),
        "large-v1": (60 + instance.satellites / 80, 15 + instance.satellites / 300),
        "temporal-v1": (60 + instance.satellites / 20, 20),
    }[instance.suite]
    return for_plan, for_bound * (SLOW_DESCENT if instance.terminals > 2 else 1)


def search_snapshot(
    instance: suites.Instance, seconds: float, folder: Path, seed: int
) -> tuple[list[dujo.Plan], str]:
    """Try each start briefly, and anneal the best for long. A small problem gets several runs."""
    end_s, problem = time.process_time() + seconds, instance.problem()
    starts = {"mrate": dujo.solve(problem, "mrate"), "gnn": agents.load_predictor().plan(problem)}
    proof = suites.best_bound(instance, folder).certificates()[0]
    if proof.kind == "chains":
        starts["chains"] = dujo.convert_chains(problem, dujo.ChainMultipliers(**proof.multipliers))
    if record := find(instance, "plan", folder):
        starts["an earlier record"] = replace(record.plans()[0], prices=starts["gnn"].prices)
    ceiling = {"upper_bound_gbps": instance.optimum_gbps}  # at which refinement stops
    tried = {
        name: dujo.refine(problem, replace(p, **ceiling), seconds=TRIAL_SHARE * seconds, seed=seed)
        for name, p in starts.items()
    }
    order = sorted(tried, key=lambda name: -tried[name].throughput_gbps)
    runs, found = SMALL_RESTARTS if instance.suite == "small-v1" else 1, []
    for run in range(runs):
        name, run_s = order[run % len(order)], max(end_s - time.process_time(), 0) / (runs - run)
        plan = dujo.refine(problem, tried[name], seconds=run_s, seed=seed + 1 + run)
        found.append((plan, f"annealing from {name}"))
    plan, how = max(found, key=lambda each: each[0].throughput_gbps)
    if instance.optimum_gbps and plan.throughput_gbps < instance.optimum_gbps * (1 - 1e-9):
        plan, how = dujo.solve(problem, "milp"), "milp"
    return [replace(plan, upper_bound_gbps=None)], how


def search_pairs(
    instance: suites.Instance, seconds: float, folder: Path, seed: int
) -> tuple[list[dujo.Plan], str]:
    """One long dive; or, if there is a record, more of its search from there."""
    problem = instance.problem()
    if record := find(instance, "plan", folder):
        return [dujo.refine(problem, record.plans()[0], seconds=seconds, seed=seed)], "dive"
    return [
        replace(dujo.solve(problem, "dive", time_limit_s=seconds), upper_bound_gbps=None)
    ], "dive"


class Hindsight:
    """An episode whose forecasts have the true loads, up to its last step."""

    def __init__(self, instance: suites.Instance) -> None:
        self._episode, self._last_s = instance.episode(), (instance.steps - 1) * instance.interval_s
        self.problem, self.link_rates = self._episode.problem, self._episode.link_rates

    def forecast(self, offset_s: float) -> dujo.Problem:
        return (self.problem if offset_s <= self._last_s else self._episode.forecast)(offset_s)


def search_episode(
    instance: suites.Instance, seconds: float, folder: Path, seed: int
) -> tuple[list[dujo.Plan], str]:
    """`Lookahead` in hindsight. The first step, whose links are free, gets a fifth of the time."""
    searched = instance.steps - 1 - instance.acquisition_s // instance.interval_s

    def plan_step(situation: Situation) -> dujo.Plan:
        if situation.offset_s > searched * instance.interval_s:  # a new link would come too late
            return route_links(situation.problem, situation.held_links, "lookahead")
        share = 0.8 / searched if situation.last_step else 0.2
        return Lookahead(seconds=share * seconds, seed=seed).plan_step(situation)

    rules = instance.model_dump(include={"steps", "interval_s", "acquisition_s"})
    steps = simulate(Hindsight(instance), SimpleNamespace(plan_step=plan_step), **rules)
    return [step.plan for step in steps], "lookahead, knowing the later loads and the last step"


def search_bound(
    instance: suites.Instance, seconds: float, folder: Path
) -> tuple[list[dujo.Certificate], str]:
    """Each scored step's certificate, by descent from predicted multipliers or the last ones."""
    record, found, start = find(instance, "bound", folder), [], None
    earlier = record.certificates() if record else []
    step_s = seconds / len(instance.scored_steps)
    for number, step in enumerate(instance.scored_steps):
        problem = instance.episode().problem(step * instance.interval_s)
        if problem.flow_demand_gbps is not None:
            return [min([_rent_descent(problem, seconds), *earlier], key=_gbps)], "descent on rents"
        proofs = [dujo.certify(problem)]
        small = instance.suite == "small-v1"
        each_s = step_s / (1 + (small and covers(problem)))
        if covers(problem):
            if start is None and not small:
                start = agents.load_chain_predictor().multipliers(problem)
            start = dujo.descend_chains(problem, start, iterations=10**9, time_limit_s=0.8 * each_s)
            proofs.append(least_certificate(problem, chain_bound(problem, start, finer=small)))
        if small or not covers(problem):
            proofs.append(dujo.certify(problem, agents.load_predictor().multipliers(problem)))
            ascent = dujo.solve(problem, "dujo-avg", iterations=5000, time_limit_s=0.2 * each_s)
            proofs += [ascent.certificate, _arc_descent(problem, 0.8 * each_s, tolls=small)]
        proofs = [_rounded(problem, min(proofs, key=_gbps)), *earlier[number : number + 1]]
        found.append(min(proofs, key=_gbps))
    return found, "descent on the multipliers"


def _rent_descent(problem: dujo.Problem, seconds: float) -> dujo.Certificate:
    descent = Descent(problem, traffic_of(problem), seed=0)
    descent.descend(descent.graph, Schedule(seconds).stage(np.inf, seconds, 1.0), np.inf)
    return descended_certificate(descent)


def _arc_descent(problem: dujo.Problem, seconds: float, *, tolls: bool) -> dujo.Certificate:
    """The steps fall over a number of iterations, so a short run first finds how many fit."""
    proofs, iterations = [], 2
    for share in (0.15, 0.8, 0):
        start = time.process_time()
        proofs.append(
            linking_certificate(problem, iterations=iterations, linking=tolls, time_limit_s=seconds)
        )
        iterations = int(iterations * share * seconds / (time.process_time() - start))
    return min(proofs, key=_gbps)


def _rounded(problem: dujo.Problem, certificate: dujo.Certificate) -> dujo.Certificate:
    """The certificate with short multipliers, and the bound that those prove."""
    multipliers = dict(certificate.multipliers)
    for name in multipliers.keys() - {"toll_target", "toll_arc"}:
        fraction, exponent = np.frexp(np.round(multipliers[name] * 2**14) / 2**14)
        multipliers[name] = np.ldexp(np.round(fraction * 2**BITS) / 2**BITS, exponent)
    rounded = replace(certificate, multipliers=multipliers)
    work_out = chain_bound_gbps if certificate.kind == "chains" else arc_bound_gbps
    return replace(rounded, bound_gbps=work_out(problem, rounded))


def _gbps(certificate: dujo.Certificate) -> float:
    return certificate.bound_gbps


def improve(instance: suites.Instance, kind: str, target_s: float, folder: Path) -> None:
    """Spend what is left of a record's time. If nothing beats it, it counts that time too."""
    record = find(instance, kind, folder)
    spent_s = record.search_s if record else 0.0
    if target_s - spent_s < LEAST_SHARE_LEFT * target_s:
        return
    start, plans, proofs = time.process_time(), [], []
    if kind == "bound":
        proofs, how = search_bound(instance, target_s - spent_s, folder)
    else:
        searches = {"temporal-v1": search_episode, "pairs-v1": search_pairs}
        search = searches.get(instance.suite, search_snapshot)
        plans, how = search(instance, target_s - spent_s, folder, int(1000 * spent_s))
        if record and carried_gbps(instance, plans) <= record.gbps:
            plans, how = record.plans(), record.how
    search_s = spent_s + time.process_time() - start
    for new in suites.submit(instance, plans, proofs, how=how, search_s=search_s, folder=folder):
        before = f"{record.gbps:.3f}" if record else "none"
        print(f"{instance.id} {kind}: {before} to {new.gbps:.3f}, {search_s:.1f} s", flush=True)


def warm_up() -> None:
    """Compile the kernels and load the weights, so that no record counts that as search."""
    dujo.solve(load_scenario("cities", satellites=100).snapshot(), "dive", iterations=20)
    for satellites, terminals in ((100, 2), (100, 3), (LARGE_SATELLITES, 2), (LARGE_SATELLITES, 3)):
        overrides = {"terminals.count": terminals}
        episode = load_scenario("small", satellites=satellites, overrides=overrides).episode()
        problem = episode.problem()
        dujo.refine(problem, agents.load_predictor().plan(problem), moves=100)
        dujo.verify(problem, dujo.solve(problem, "chains", iterations=20))
        if covers(problem):
            agents.load_chain_predictor().multipliers(problem)
        list(simulate(episode, Lookahead(moves=100), steps=2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float, help="the budget of all parts together")
    parser.add_argument("--suite", default="all", help="what to spend it on")
    parser.add_argument("--part", default="1/1", help="K/N: the Kth of N equal parts of the work")
    parser.add_argument("--out", type=Path, default=PUBLISHED, help="the folder of records")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    instances, (part, count) = select(arguments.suite), map(int, arguments.part.split("/"))
    unit_s = arguments.seconds / sum(sum(parts(each)) for each in instances)
    loads, mine = [0.0] * count, []
    for instance in sorted(instances, key=lambda each: -sum(parts(each))):
        lightest = loads.index(min(loads))
        loads[lightest] += sum(parts(instance))
        mine += [instance] * (lightest == part - 1)
    with dujo.use_threads(1):
        warm_up()
        for instance in (each for each in instances if each in mine):
            for_plan, for_bound = parts(instance)
            improve(instance, "bound", for_bound * unit_s, arguments.out)
            improve(instance, "plan", for_plan * unit_s, arguments.out)


if __name__ == "__main__":
    main()
