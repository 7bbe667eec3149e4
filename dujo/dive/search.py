"""Local search over a router's links, in rounds of `dujo.dive.moves`.

Two copies of the state try moves side by side, however many threads there are. The moves that stay
in the second are then tried in the first, which costs little because few moves stay.
"""

from collections.abc import Callable, Iterable

import numpy as np

from dujo.dive import moves as kernels
from dujo.dive.flows import NONE, Held
from dujo.dive.moves import MOST_LINKS, Journal, Links, Round, State
from dujo.dive.router import Router
from dujo.kernels.grouping import group
from dujo.kernels.simd import LANES
from dujo.network import Network
from dujo.threads import in_threads

ROUND_MOVES = 500
# With a lower penalty, a move gains by overloading other links; with a higher, few moves gain.
FIRST_PENALTY, LAST_PENALTY = 0.25, 0.6
_PIECE_MOVES = 10  # between looks at the clock


class LinkSearch:
    """The search on a router. A move begins with a link that is drawn by (E,) weights."""

    def __init__(self, router: Router, weight: np.ndarray) -> None:
        problem, network = router.problem, Network(router.problem)
        by_terminal = network.link_first, network.link, network.far_end
        self._router = router
        self._links = Links(problem.links, problem.rate_gbps, router.link_toll, *by_terminal)
        self._gain, self._cumulative = np.zeros(problem.n_links), weight.cumsum() / weight.sum()
        self._n_moves = min(ROUND_MOVES // 2, int(np.count_nonzero(weight)))

    def run(self, steps: Iterable[float], late: Callable[[], bool]) -> None:
        """A round for each step. One that is under way ends early once it is ``late()``."""
        for spent in steps:
            self._router.prepare(FIRST_PENALTY + spent * (LAST_PENALTY - FIRST_PENALTY))
            self._run_round(late)

    def _run_round(self, late: Callable[[], bool]) -> None:
        router = self._router
        router.route([0], router.penalty, router.penalty)
        shared = router.traffic, self._links, self._round()
        first, second = (
            State(Held(*map(np.copy, router.held)), *shared, self._journal()) for _ in range(2)
        )
        luck = router.rng.random((2, self._n_moves, MOST_LINKS))
        drawn = self._cumulative[:-1].searchsorted(router.rng.random(luck.shape[:2]), "right")
        moves = np.full(luck.shape, NONE)

        def work(copy: int) -> None:
            for begin in range(0, self._n_moves, _PIECE_MOVES):
                if late():
                    return
                piece = copy, slice(begin, begin + _PIECE_MOVES)
                moves[piece][:, 0] = drawn[piece]
                kernels.try_moves((first, second)[copy], moves[piece], luck[piece])

        in_threads(work, (0, 1))
        kernels.try_moves(first, moves[1], luck[1, :0])
        renewed = first.journal.gain != self._gain
        self._gain = np.where(renewed, first.journal.gain, second.journal.gain)
        router.held, router.multiplier = first.held, first.journal.multiplier

    def _round(self) -> Round:
        router = self._router
        traffic, held, runs = router.traffic, router.held, router.runs()
        from_source = router.table(traffic.source, backward=False)
        to_target = router.table(traffic.target, backward=True)
        cost = from_source.unit * from_source.steps[from_source.offset + LANES * traffic.target]
        end_price = held.resources["pressure"][len(held.mate) :].clip(min=0)
        cost = np.minimum(cost, traffic.value - end_price[traffic.ends].sum(axis=1))
        first, place = group(runs.arcs, len(held.resources))
        users = runs.flow.repeat(runs.hops)[place]
        return Round(from_source, to_target, cost, first, users, router.penalty)

    def _journal(self) -> Journal:
        n_flows = len(self._router.held.flows)
        return Journal(
            self._gain.copy(),
            self._router.multiplier.copy(),
            np.zeros((2, kernels.SAVING_BINS)),
            np.zeros((MOST_LINKS, 2)),
            np.empty(3 * n_flows + 1000, kernels.CHANGED_FLOW),
            np.empty(6 * MOST_LINKS, kernels.CHANGED_TERMINAL),
            np.zeros(n_flows, np.int64),
            np.zeros(4, np.int64),
        )
