"""Commands that make and check plans: ``solve``, ``verify`` and ``simulate``."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from leoenv.cli.command import Result, check_output
from leoenv.cli.flags import (
    MethodFlags,
    Overwrite,
    ScenarioFlags,
    Seed,
    file_option,
    out_folder,
)
from leoenv.methods.registry import METHODS, taking

_PREDICTORS = [name for name, each in METHODS.items() if each.multipliers]
_Problem = Annotated[Path, Argument(help="A problem file.", readable=False)]


def solve(
    flags: MethodFlags,
    problem: _Problem = Path("problem.npz"),
    out: Annotated[Path, file_option("The plan file to write.")] = Path("plan.json"),
    seed: Seed = 0,
    bound: Annotated[
        bool, Option("--bound", help="Prove an upper bound, if the method gives none itself.")
    ] = False,
    tighten: Annotated[
        int,
        Option(min=0, metavar="K", help="Tighten the bound for K iterations; 300 suit most."),
    ] = 0,
    warm_start: Annotated[
        str | None,
        Option(
            metavar="|".join(["PLAN", *_PREDICTORS]),
            help=f"Multipliers to start from, for {taking('warm_start')}.",
        ),
    ] = None,
    first_iteration: Annotated[
        int | None,
        Option(
            metavar="K", help="Begin with the step of iteration K: 1, or 100 after a warm start."
        ),
    ] = None,
) -> Result:
    """Plan links, routes and rates for a problem.

    The plan is verified before it is written. Ctrl-C during milp or --refine ends the search, and
    writes the best plan so far.
    """
    import dujo
    from leoenv.methods import bounds, solving
    from leoenv.runs.folder import write_record

    content, options = dujo.Problem.load(problem), dict[str, Any](seed=seed)
    if first_iteration is not None:
        options["first_iteration"] = first_iteration
    # With a predicted warm start, the checkpoint is the predictor's and not the method's.
    method = flags.make(with_checkpoint=warm_start not in _PREDICTORS, **options)
    inputs: list[Path] = [problem, *flags.checkpoints(), *method.input_files]
    if warm_start not in (None, *_PREDICTORS):
        inputs.append(Path(str(warm_start)))
    check_output(out, inputs)
    config = {"seed": seed, "method": method.record(), "bound": bound, "tighten": tighten}
    if warm_start is not None:
        method = bounds.warm_started(method, content, warm_start, flags.checkpoint, first_iteration)
        config["warm_start"] = {"from": warm_start, "at": method.options.first_iteration}
    plan, seconds = solving.solve(method, content, bound=bound, tighten=tighten)
    plan.save(out)
    write_record(out, config, inputs=inputs)
    return Result({"plan": out, **solving.describe(content, plan), "seconds": seconds})


def verify(
    problem: _Problem = Path("problem.npz"),
    plan: Annotated[Path, Argument(help="A plan for it.", readable=False)] = Path("plan.json"),
) -> Result:
    """Check a plan against every constraint of its problem.

    A bound with a certificate is worked out again; one without is reported as claimed. The exit
    status is 1 for a broken constraint or a certificate that fails, and the message names it.
    """
    import dujo
    from leoenv.methods.solving import describe

    content, claimed = dujo.Problem.load(problem), dujo.Plan.load(plan)
    dujo.verify(content, claimed)
    return Result({"valid": True, **describe(content, claimed)})


def simulate(
    flags: ScenarioFlags,
    choice: MethodFlags,
    steps: Annotated[int, Option(min=1, metavar="N", help="How many snapshots.")] = 37,
    interval: Annotated[float, Option(metavar="SECONDS", help="Time between them.")] = 10.0,
    acquisition: Annotated[
        float, Option(metavar="SECONDS", help="How long a new link carries nothing.")
    ] = 30.0,
    seed: Seed = 0,
    out: Annotated[Path | None, out_folder("runs/simulate/METHOD")] = None,
    overwrite: Overwrite = False,
) -> Result:
    """Run a method over time, while new links need acquiring.

    Writes each step's problem and plan. The means leave out the first step, whose links start
    acquired. For a method that plans over time, --refine or --refine-moves is the budget of the
    search over forecasts.
    """
    from leoenv.methods.simulation import run_simulation

    method = choice.make(seed=seed)
    out = out or Path("runs/simulate", re.sub(r"[:/\\]", ".", method.label))
    summary = run_simulation(
        flags.load(),
        method,
        out,
        steps=steps,
        interval_s=interval,
        acquisition_s=acquisition,
        overwrite=overwrite,
    )
    return Result({"folder": out, "method": method.label, "steps": steps, **asdict(summary)})
