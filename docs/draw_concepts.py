"""Draw the pictures of concepts.md from that page's own code: ``python docs/draw_concepts.py``."""

import re
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyBboxPatch

import dujo

DOCS = Path(__file__).parent
NAMES = "SABC"
CENTRES = np.array([(0.75, 0), (3, 1.15), (3, -1.15), (5.25, 0)])
HALF_WIDTH = 0.36
INK, FAINT, GREEN, BLUE, ORANGE = "#1b2a49", "#a9afb8", "#0b7d51", "#1f6bb0", "#b85c00"
WIDTH_IN = 4.2  # so that a phone shows the text at about its own size


def run_page() -> SimpleNamespace:
    """The variables that the page's code leaves."""
    blocks = re.findall(r"^```python\n(.*?)^```", (DOCS / "concepts.md").read_text(), re.S | re.M)
    variables: dict[str, object] = {}
    exec("\n".join(blocks), variables)
    return SimpleNamespace(**variables)


def place(terminal: int) -> np.ndarray:
    return CENTRES[terminal // 2] + (HALF_WIDTH if terminal % 2 else -HALF_WIDTH, 0)


def satellites(notes: list[str], title: str) -> Axes:
    """The four satellites, each with its terminals and a note."""
    axes = Figure(figsize=(WIDTH_IN, 3.15)).add_axes((0, 0, 1, 1))
    axes.set(xlim=(0, 6), ylim=(-2.05, 2.45), aspect="equal")
    axes.axis("off")
    axes.text(3, 2.2, title, ha="center", va="center", weight="bold")
    for name, (x, y), note in zip(NAMES, CENTRES, notes, strict=True):
        corner, colour = (x - HALF_WIDTH + 0.08, y - 0.2), GREEN if name == "S" else INK
        axes.add_patch(FancyBboxPatch(corner, 0.56, 0.4, "round,pad=0.08", color=colour, zorder=3))
        axes.text(x, y, name, color="white", ha="center", va="center_baseline", weight="bold")
        outward = {"S": -0.15, "C": 0.15}.get(name, 0)
        above = 1 if name == "A" else -1
        side = "bottom" if name == "A" else "top"
        axes.text(x + outward, y + 0.38 * above, note, ha="center", va=side, color=colour)
    for terminal in range(2 * len(NAMES)):
        axes.add_patch(Circle(place(terminal), 0.09, fc="white", ec=INK, lw=1.5, zorder=4))
    return axes


def link(axes: Axes, terminals: np.ndarray, *, held: bool) -> None:
    look = {"color": INK, "lw": 3} if held else {"color": FAINT, "lw": 1.5, "ls": (0, (3, 2))}
    axes.plot(*np.transpose([place(each) for each in terminals]), **look)


def beside(terminals: np.ndarray, offset: float) -> np.ndarray:
    """A link's two ends, moved away from the picture's middle, or towards it if negative."""
    ends = np.array([place(each) for each in terminals])
    normal = (ends[1] - ends[0])[::-1] * (-1, 1) / np.linalg.norm(ends[1] - ends[0])
    return ends + offset * normal * np.sign(ends[:, 1].sum())


def label(axes: Axes, terminals: np.ndarray, offset: float, text: str, colour: str) -> None:
    tail, head = beside(terminals, offset)
    angle_deg = np.degrees(np.arctan2(*(head - tail)[::-1]))
    axes.text(*(tail + head) / 2, text, color=colour, rotation=angle_deg, ha="center", va="center")


def arrow(axes: Axes, terminals: np.ndarray, offset: float, colour: str, *, back: bool) -> None:
    tail, head = beside(terminals, offset)[:: -1 if back else 1]
    look = {"arrowstyle": "-|>", "color": colour, "lw": 2, "shrinkA": 13, "shrinkB": 13}
    axes.annotate("", head, tail, arrowprops=look)


def network(problem: dujo.Problem) -> Axes:
    notes = [f"supply\n{problem.supply_gbps[0]:g}"]
    notes += [f"demand {gbps:g}" for gbps in problem.demand_gbps[1:3]]
    axes = satellites([*notes, f"demand\n{problem.demand_gbps[3]:g}"], "The problem, in Gbps")
    for terminals, gbps in zip(problem.links, problem.rate_gbps, strict=True):
        link(axes, terminals, held=False)
        label(axes, terminals, -0.25, f"rate {gbps:g}", INK)
    pointer = {"arrowstyle": "-", "color": BLUE, "shrinkB": 5}
    middle = (place(3) + place(6)) / 2
    axes.annotate("terminal", place(0), (0.1, 1), color=BLUE, arrowprops=pointer)
    axes.annotate("candidate\nlink", middle, (4.5, 1.1), color=BLUE, arrowprops=pointer)
    return axes


def plan(problem: dujo.Problem, chosen: dujo.Plan, title: str) -> Axes:
    received = {flow.path[-1]: flow.rate_gbps for flow in chosen.flows}
    notes = [f"gets {received.get(i, 0):g} of {problem.demand_gbps[i]:g}" for i in (1, 2, 3)]
    notes = [f"sends\n{chosen.throughput_gbps:g}", *notes[:2], notes[2].replace(" of", "\nof")]
    axes = satellites(notes, f"{title}: {chosen.throughput_gbps:g} Gbps")
    held = problem.find_links(chosen.links)
    for number, terminals in enumerate(problem.links):
        link(axes, terminals, held=number in held)
        hop = tuple(problem.terminal_satellite[terminals])
        for flow in chosen.flows:
            if hop in zip(flow.path, flow.path[1:], strict=False):
                side, colour = (-1, ORANGE) if len(flow.path) > 2 else (1, BLUE)
                arrow(axes, terminals, 0.16 * side, colour, back=False)
                text = f"{flow.rate_gbps:g} to {NAMES[flow.path[-1]]}"
                label(axes, terminals, 0.4 * side, text, colour)
    return axes


def prices(page: SimpleNamespace) -> Axes:
    problem = page.problem
    axes = satellites([""] * 4, "Prices on arcs, and what links earn")
    for terminals, arcs, gbps in zip(problem.links, problem.link_arcs, page.earnings, strict=True):
        for arc, side, colour in zip(arcs, (1, -1), (BLUE, "#6d7480"), strict=True):
            arrow(axes, terminals, 0.08 * side, colour, back=side < 0)
            label(axes, terminals, 0.3 * side, f"{page.prices[arc]:g}", colour)
        label(axes, terminals, 0.68, f"earns {gbps:.1f}", ORANGE)
    return axes


def chart() -> Axes:
    axes = Figure(figsize=(WIDTH_IN, 3), layout="constrained").subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def bounds(page: SimpleNamespace) -> Axes:
    axes, rows = chart(), np.arange(4)
    for shift, gbps, colour, name in (
        (-0.2, page.plans_gbps, BLUE, "plan"),
        (0.2, page.bounds_gbps, ORANGE, "bound"),
    ):
        bars = axes.barh(rows + shift, gbps, 0.38, color=colour)
        axes.bar_label(bars, [f"{name} {each:g}" for each in gbps], padding=3, color=colour)
    names = ["zero\nprices", "the prices\nabove", "best\nmultipliers", "decision\nprices"]
    axes.set_yticks(rows, names)
    axes.set(xlim=(0, 12.5), ylim=(3.5, -0.5), xticks=range(0, 11, 2), xlabel="Gbps")
    return axes


def pairs(problem: dujo.Problem) -> Axes:
    """Two sites' shares as bars, and between them the flows that their overlap gives."""
    axes = Figure(figsize=(WIDTH_IN, 2.7)).add_axes((0, 0, 1, 1))
    total_gbps = problem.total_demand_gbps
    axes.set(xlim=(-1, total_gbps + 0.1), ylim=(-1.4, 2))
    axes.axis("off")
    title = f"{total_gbps:g} Gbps from Oslo to Lima"
    axes.text((total_gbps - 0.9) / 2, 1.7, title, ha="center", va="center", weight="bold")
    flows = [f"{NAMES[source]}→{NAMES[target]}" for source, target in problem.flows]
    for y, row, names, amounts, colour in (
        (1, "Oslo's\nshares", NAMES, problem.supply_gbps, GREEN),
        (0, "flows", flows, problem.flow_demand_gbps, BLUE),
        (-1, "Lima's\nshares", NAMES, problem.demand_gbps, INK),
    ):
        axes.text(-0.12, y, row, ha="right", va="center", color=colour)
        bars = axes.barh(
            y, amounts, 0.6, amounts.cumsum() - amounts, color=colour, ec="white", lw=3
        )
        texts = [f"{n}: {gbps:g}" if gbps else "" for n, gbps in zip(names, amounts, strict=True)]
        axes.bar_label(bars, texts, label_type="center", color="white", weight="bold")
    for cut in problem.flow_demand_gbps.cumsum()[:-1]:
        end = 0.7 if cut in problem.supply_gbps.cumsum() else -0.7
        axes.plot([cut, cut], [np.sign(end) * 0.3, end], color=FAINT, lw=1.5, ls=(0, (2, 1)))
    return axes


def acquisition(page: SimpleNamespace) -> Axes:
    axes, carried_gbps = chart(), np.array(page.carried_gbps)
    edges_s, stay_gbps = 10 * np.arange(-1, len(carried_gbps)), carried_gbps[0]
    level = np.flatnonzero(np.isclose(np.cumsum(carried_gbps - stay_gbps), 0))[-1] + 1
    shaded = {"baseline": stay_gbps, "fill": True, "color": BLUE, "alpha": 0.15}
    axes.stairs(carried_gbps[:level], edges_s[: level + 1], **shaded)
    axes.stairs(carried_gbps, edges_s, baseline=None, color=BLUE, lw=2.5)
    axes.axhline(stay_gbps, color=ORANGE, lw=2, ls="--")
    axes.text(150, 4.15, "switch", color=BLUE, ha="right")
    axes.text(150, 2.55, "stay", color=ORANGE, ha="right")
    axes.text(15, 1.5, "lost", ha="center", va="center")
    axes.text(75, 3.5, "won back", ha="center", va="center")
    axes.set(xlim=(-10, 150), ylim=(-0.1, 4.7), xticks=range(0, 151, 30))
    axes.set(xlabel="Seconds after the switch", ylabel="Throughput, Gbps")
    return axes


def main() -> None:
    page = run_page()
    matplotlib.rcParams.update({"font.size": 11.5, "text.color": INK, "svg.hashsalt": "concepts"})
    pictures = {
        "network": network(page.problem),
        "fastest": plan(page.problem, page.fastest, "The fastest links"),
        "best": plan(page.problem, page.best, "The best plan"),
        "prices": prices(page),
        "bounds": bounds(page),
        "pairs": pairs(page.pairs),
        "acquisition": acquisition(page),
    }
    for name, axes in pictures.items():
        axes.figure.savefig(DOCS / "images" / f"concepts-{name}.svg", metadata={"Date": None})


if __name__ == "__main__":
    main()
