"""Passes that a guide corrects, such as a graph network: first of the descent, then of the dive.

After each pass the guide reads `PassFeatures`, and gives a factor for each terminal's rent and for
each link's running use. The next pass starts from those. With factors of 1 the solver goes on by
its own rules.
"""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dujo.dive.descent import Descent
from dujo.dive.rounding import Dive, Pace
from dujo.dive.schedule import even_steps

TERMINAL_FEATURES, LINK_FEATURES = 16, 8
FEATURE_LIMIT = 20.0
LOG_USE = 1  # the column of a link's features that its correction is added to
LEAST_RENT = np.float32(0.01)  # added to a rent before its logarithm is taken
LEAST_USE = np.float32(0.005)  # and to a use

FIRST_STEP, DIVE_STEP = 0.8, 0.72  # of the rents. The first falls with the root of the passes
FIRST_EXPONENT, LAST_EXPONENT = 0.32, 1.0
MIXING = 0.5
_TEACHING_PACE = Pace.guided(1)._replace(first_exponent=0.55, step=0.42, first_mixing=0.5)
_MOST_LOG_RENT, _MOST_LOG_USE = 3.0, 1.0


class PassFeatures(NamedTuple):
    """What a pass has shown, in units of a typical link's rate, and with no positions.

    Attributes:
        terminals: (N, 16). The traffic that its satellite wants, its number of candidate links,
            its fastest one, and its satellite's number of terminals. Its rent, that rent's rise in
            the pass, its rise again over the number of passes, and the mean of earlier rents over
            it. Its use. The profit of its satellite's flows, in all and per Gbps. How far its send
            weight is from 1, and its sending from its receiving. Whether the dive has begun, how
            much of it is done, and 2 over the number of passes. Amounts are logarithms.
        links: (E, 8) for each candidate. Its rate, and its running use by the solver's rule. Its
            use before the pass, and in the pass, each as it is and as a logarithm. Its cost per
            Gbps, and its mean use in recent passes.
        link_terminals: (2, E) the ends of each candidate.
        terminal_satellite: (N,).
    """

    terminals: np.ndarray
    links: np.ndarray
    link_terminals: np.ndarray
    terminal_satellite: np.ndarray


class Correction(NamedTuple):
    """Logarithms of factors: (N,) on the rents, and (E,) on the candidates' use."""

    rent: np.ndarray
    use: np.ndarray


Guide = Callable[[PassFeatures], Correction]


class GuidedDive(Dive):
    """A dive over each terminal's fastest links, whose passes are made one at a time.

    Attributes:
        log_rent: (N,) the logarithms of the rents after the last pass, before their correction.
        log_use: (E,) those of the running use.
    """

    log_rent: np.ndarray
    log_use: np.ndarray

    def __init__(self, descent: Descent) -> None:
        problem, graph, traffic = descent.problem, descent.fastest, descent.traffic
        super().__init__(descent, graph, np.zeros(len(graph.links), np.float32), Pace.guided(1))
        self._passes, self._mean_use, self._mean_log_rent = 0, self.use, self._log_rents()
        self._wanted = traffic.wanted_gbps * (1 + traffic.both_ways) / (2 * descent.unit_gbps)
        self._wanted_here = self._at_flow_ends(self._wanted)
        degree, satellite = graph.at_terminals(np.ones_like(self.use)), problem.terminal_satellite
        fixed = [
            np.log1p(self._wanted_here),
            np.log1p(degree) - 2,
            np.log(descent.top_rate + 0.3),
            np.minimum(np.bincount(satellite, degree > 0)[satellite], 8) - 3,
        ]
        self._fixed = np.array(fixed, np.float32)

    def fork(self) -> "GuidedDive":
        """A copy, whose passes leave this one as it is."""
        other = copy.copy(self)
        other.descent = self.descent.fork()
        return other

    def observe(self, spent: float | None) -> PassFeatures:
        """Make a pass: of the descent, or once this share of the guided dive is ``spent``."""
        descent, graph, before = self.descent, self.graph, self._log_rents()
        self._passes += 1
        if spent is None:
            latest = descent.route(graph, FIRST_STEP * self._passes**-0.5)
        else:
            exponent = FIRST_EXPONENT * (LAST_EXPONENT / FIRST_EXPONENT) ** spent
            latest = descent.route(graph, DIVE_STEP, self.efficiency(exponent))
        newness, mixing = max(1 / self._passes, 0.3), max(1 / self._passes, MIXING)
        self.log_rent, rent = self._log_rents(), descent.rents.rent
        self.log_use = np.log(self.use + mixing * (latest - self.use) + LEAST_USE)
        self._mean_use = self._mean_use + newness * (latest - self._mean_use)
        self._mean_log_rent = self._mean_log_rent + newness * (self.log_rent - self._mean_log_rent)
        profit = 2 * self._at_flow_ends(self._wanted * (1 - descent.flow_cost).clip(min=0))
        terminals = np.empty((TERMINAL_FEATURES, graph.n_terminals), np.float32)
        terminals[:4] = self._fixed
        terminals[4:13] = (
            self.log_rent + 1.5,
            self.log_rent - before,
            (self.log_rent - before) * (2 / self._passes),
            self._mean_log_rent - self.log_rent,
            np.log(graph.at_terminals(latest) + 0.3),
            np.log1p(profit),
            profit / (self._wanted_here + 1e-3),
            np.abs(descent.rents.log_weight),
            np.log1p(np.abs(descent.imbalance)),
        )
        terminals[13:].T[:] = float(spent is not None), 2 * (spent or 0), 2 / self._passes
        cost = (rent.take(graph.terminals[0]) + rent.take(graph.terminals[1])) / self.rate
        links = [
            2 * np.log(self.rate),
            self.log_use,
            self.use,
            np.log(self.use + 0.01) / 2 + 1,
            np.minimum(latest, 2),
            np.log1p(4 * latest),
            np.log(cost + 0.02) + 1,
            np.log1p(6 * self._mean_use),
        ]
        return PassFeatures(
            np.clip(terminals, -FEATURE_LIMIT, FEATURE_LIMIT).T,
            np.clip(links, -FEATURE_LIMIT, FEATURE_LIMIT).T,
            graph.terminals,
            descent.problem.terminal_satellite,
        )

    def correct(self, correction: Correction) -> None:
        """Apply a correction to the pass that was observed last."""
        rents, log_rent = self.descent.rents, self.log_rent + correction.rent
        rent = rents.rent.copy()
        corrected = np.exp(np.minimum(log_rent, _MOST_LOG_RENT)) - LEAST_RENT
        # A terminal with no fast link needs no more rent than that link's rate.
        rent[: len(log_rent)] = np.minimum(np.maximum(corrected, 1e-3), 2 * self.descent.top_rate)
        self.descent.rents = rents._replace(rent=rent)
        self.use = np.exp(
            np.minimum(self.log_use + correction.use, _MOST_LOG_USE), dtype=np.float32
        )

    def later_rents(self, passes: int) -> np.ndarray:
        """(N,) the logarithms of the rents after so many more passes of the descent."""
        later = self.fork()
        later.descent.descend(self.graph, even_steps(passes), passes, warm=True)
        return later._log_rents()

    def later_links(self, passes: int) -> tuple[np.ndarray, np.ndarray]:
        """The same for a whole dive from here; and (E,) the use of the links that it would hold."""
        later = self.fork()
        later.pace = _TEACHING_PACE
        later.run(even_steps(passes))
        use, held = np.zeros_like(self.use), later.matching()
        use[held] = np.minimum(1.15 * later.settled_use[held], 1)
        return later._log_rents(), use

    def _log_rents(self) -> np.ndarray:
        return np.log(self.descent.rents.rent[: self.graph.n_terminals] + LEAST_RENT)

    def _at_flow_ends(self, values: np.ndarray) -> np.ndarray:
        """(N,) the sum of (P,) values over the flows from or to each terminal's satellite."""
        problem, traffic = self.descent.problem, self.descent.traffic
        sums = np.bincount(traffic.source, values, problem.n_satellites)
        sums += np.bincount(traffic.target, values, problem.n_satellites)
        return sums.astype(np.float32).take(problem.terminal_satellite)
