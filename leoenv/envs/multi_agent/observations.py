"""What one satellite sees: its own columns, and then those of each of its candidates.

All of it comes from the satellite itself, from the far ends of its candidate links, and from the
`messages` that reach either along held links. Later times are pooled into three *spans*:
``waiting``, before a link chosen now would be acquired; ``soon``, the horizon's next four times;
and ``later``. ``after`` is the last two together. A time's weight falls by e over one interval
plus 1.5 acquisition times. Gbps are given as their inverse hyperbolic sine.

=================  ==============================================================================
own column         holds
=================  ==============================================================================
``supply_*``       its supply; with pair traffic, its uplink. Divided by 4
``unmet_*``        its demand that the held links leave unserved
``worth_*``        the worth of its held links
``demand``         its demand now; with pair traffic, its downlink
``received``       the traffic that came in over its held links at the last step
``sent``           the traffic that went out
``idle``           the share of its terminals that hold no link
``acquiring``      the share that hold one which is not yet acquired
``wait``           how long a new link is unusable, in units of 30 s; 0 at the first step
``switch_charge``  what a new link costs; 0 at the first step
``opening``        the opening rounds that are left
=================  ==============================================================================

=================  ==============================================================================
candidate column   holds
=================  ==============================================================================
``exists``         1; an empty place is all zeros
``advantage``      its value less the cost of freeing its two terminals, times 4
``rival``          how far the advantage of the far satellite's first candidate is ahead, times 4
``rate``           its rate now
``in_view``        the share of ``after`` for which it is in view
``worth_*``        what it would deliver, both ways, that nothing else does
=================  ==============================================================================

Then come these, with ``near_`` for the satellite's own terminal and ``far_`` for the other:

=================  ==============================================================================
``held``           1 if the terminal holds a link
``load``           what that link carried at the last step, both ways
``worth_*``        that link's worth
``fallback``       the most value that the other end of that link could add with a new one
``spare``          the traffic that the terminal could send, ``after``
``unmet``          its satellite's unserved demand, ``after``
=================  ==============================================================================

A link's *value* is its mean worth over all times, plus a tenth of the mean root of its usable
rate, so that lasting links are of some value even where no traffic is near. Freeing a terminal
costs its link's value, less 0.3 of the fallback up to that value. The candidates are the
satellite's links that it does not hold, from the highest advantage down.
"""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

import dujo
from dujo.kernels import lean_kernel
from dujo.kernels.grouping import group
from leoenv.envs.multi_agent.messages import Messages, gateway_messages, pair_messages
from leoenv.temporal import Horizon

CANDIDATES = 8
OWN_COLUMNS = (
    *("supply_waiting", "supply_soon", "supply_later"),
    *("unmet_waiting", "unmet_soon", "unmet_later"),
    *("worth_waiting", "worth_soon", "worth_later"),
    *("demand", "received", "sent", "idle", "acquiring", "wait", "switch_charge", "opening"),
)
_END_COLUMNS = ("held", "load", "worth_waiting", "worth_after", "fallback", "spare", "unmet")
CANDIDATE_COLUMNS = (
    *("exists", "advantage", "rival", "rate", "in_view", "worth_soon", "worth_later"),
    *(f"{end}_{name}" for end in ("near", "far") for name in _END_COLUMNS),
)
SIZE = len(OWN_COLUMNS) + CANDIDATES * len(CANDIDATE_COLUMNS)
LIMIT = 10.0  # of every column, either way

_SOON_TIMES = 4
_DISCOUNT_ACQUISITIONS = 1.5
_RATE_VALUE = 0.1
_FALLBACK_SHARE = 0.3
_ADVANTAGE_SCALE = 4


class View(NamedTuple):
    """What I satellites see.

    Attributes:
        observations: (I, SIZE) float32.
        edges: (I, CANDIDATES) each candidate as an edge out of its satellite, or -1. Edge 2e runs
            along link e as listed, and edge 2e + 1 against it.
    """

    observations: np.ndarray
    edges: np.ndarray


def observation_space(*satellites: int) -> spaces.Box:
    """The space of one satellite's observation, or of so many rows of them."""
    return spaces.Box(-LIMIT, LIMIT, (*satellites, SIZE))


def split_observations(observations: Any) -> tuple[Any, Any]:
    """The own columns (..., 17) and the candidates' (..., 8, 21), of an array or a tensor."""
    if observations.shape[-1:] != (SIZE,):
        raise dujo.InputError(
            f"the observations have shape {tuple(observations.shape)}; a satellite's has {SIZE} "
            "numbers"
        )
    shape = *observations.shape[:-1], CANDIDATES, len(CANDIDATE_COLUMNS)
    own = len(OWN_COLUMNS)
    return observations[..., :own], observations[..., own:].reshape(shape)


def observe_satellites(
    horizon: Horizon, problem: dujo.Problem, *, wait_s: float, rounds_left: int
) -> View:
    """Every satellite's observation, where a new link would be unusable for ``wait_s``."""
    network = _Network(horizon, problem)
    advantage = network.advantage()
    edges = np.full((problem.n_satellites, CANDIDATES), -1)
    owner = horizon.terminal_satellite[network.tail]
    _rank(*group(owner, len(edges)), horizon.held, advantage, edges)

    chosen = edges[edges >= 0]
    link, first = chosen >> 1, np.append(advantage, np.float32(0))[edges[:, 0] >> 1]
    lead = np.column_stack([advantage[link], first[owner[chosen ^ 1]] - advantage[link]])
    ends = network.end_columns()
    columns = [
        np.ones((len(chosen), 1), np.float32),
        np.arcsinh(_ADVANTAGE_SCALE * lead),
        network.link_columns().take(link, axis=0),
        ends.take(network.tail[chosen], axis=0),
        ends.take(network.tail[chosen ^ 1], axis=0),
    ]
    candidates = np.zeros((*edges.shape, len(CANDIDATE_COLUMNS)), np.float32)
    candidates[edges >= 0] = np.concatenate(columns, axis=1)
    rules = np.arcsinh([wait_s / 30, horizon.switch_charge, rounds_left])
    parts = [network.own_columns(), np.tile(rules, (len(edges), 1))]
    table = np.concatenate([*parts, candidates.reshape(len(edges), -1)], axis=1, dtype=np.float32)
    return View(table.clip(-LIMIT, LIMIT, out=table), edges)


class _Network:
    """The held links, their messages, and the columns that follow from them."""

    def __init__(self, horizon: Horizon, problem: dujo.Problem) -> None:
        self.horizon, self.tail = horizon, horizon.links.ravel()
        self.held = np.flatnonzero(horizon.held.repeat(2))
        self.held_edge = np.full(len(horizon.terminal_satellite), -1)
        self.held_edge[self.tail[self.held]] = self.held
        self.messages: Messages = (
            gateway_messages(horizon, self.held_edge)
            if problem.flow_demand_gbps is None
            else pair_messages(horizon, problem)
        )
        weights = _span_weights(horizon)
        overall, after = weights.sum(axis=1), weights[:, 1:].sum(axis=1)
        self.spans, self.after = (
            weights / np.maximum(weights.sum(axis=0), 1e-30),
            after / after.sum(),
        )
        self.worth = self.messages.worth[::2] + self.messages.worth[1::2]
        self.value = (self.worth + _RATE_VALUE * np.sqrt(horizon.usable_gbps)) @ overall
        self.held_value = self._of_held(self.value)
        self.fallback = self._fallback()

    def advantage(self) -> np.ndarray:
        """(E,) each link's value, less the cost of freeing its terminals."""
        cost = self.held_value - _FALLBACK_SHARE * np.minimum(self.fallback, self.held_value)
        return self.value - (cost[self.tail[::2]] + cost[self.tail[1::2]])

    def link_columns(self) -> np.ndarray:
        """(E, 4) from ``rate`` to ``worth_later``."""
        rate_gbps = self.horizon.rate_gbps
        worth = np.arcsinh(self.worth @ self.spans[:, 1:])
        return np.column_stack(
            [np.arcsinh(rate_gbps[:, 0]), np.sign(rate_gbps) @ self.after, worth]
        )

    def end_columns(self) -> np.ndarray:
        """(N, 7) what each terminal tells the far ends of its candidate links."""
        gbps = [
            self._of_held(self.horizon.load_gbps[:, 0] + self.horizon.load_gbps[:, 1]),
            self._of_held(self.worth @ self.spans[:, 0]),
            self._of_held(self.worth @ self.after),
            self.fallback,
            self.messages.spare @ self.after,
            (self.messages.unmet @ self.after)[self.horizon.terminal_satellite],
        ]
        return np.column_stack([self.held_edge >= 0, np.arcsinh(gbps).T])

    def own_columns(self) -> np.ndarray:
        """(I, 14) from ``supply_waiting`` to ``acquiring``."""
        horizon, held = self.horizon, self.held
        count, satellite = len(horizon.demand_gbps), horizon.terminal_satellite
        load_gbps, owner = horizon.load_gbps.ravel(), satellite[self.tail[held]]
        of_held = [*(self.worth[held >> 1] @ self.spans).T, load_gbps[held ^ 1], load_gbps[held]]
        *worth, received, sent = (np.bincount(owner, gbps, count) for gbps in of_held)
        states = (
            np.bincount(satellite, self.held_edge < 0, count),
            np.bincount(owner, horizon.wait_s[held >> 1] > 0, count),
        )
        n_terminals = np.maximum(np.bincount(satellite, minlength=count), 1)
        gbps = [*(self.messages.unmet @ self.spans).T, *worth, horizon.demand_gbps[:, 0]]
        return np.column_stack(
            [
                np.arcsinh(horizon.supply_gbps @ self.spans) / 4,
                np.arcsinh([*gbps, received, sent]).T,
                *(state / n_terminals for state in states),
            ]
        )

    def _of_held(self, of_links: np.ndarray) -> np.ndarray:
        """(N,) a number of each terminal's held link, or zero."""
        return np.append(of_links, np.float32(0))[self.held_edge >> 1]

    def _fallback(self) -> np.ndarray:
        """(N,) the most value that each terminal's partner could add with another link."""
        tail, free = self.tail, np.flatnonzero(~self.horizon.held.repeat(2))
        best, fallback = np.zeros((2, len(self.held_edge)), np.float32)
        np.maximum.at(best, tail[free], self.value[free >> 1] - self.held_value[tail[free ^ 1]])
        fallback[tail[self.held]] = best[tail[self.held ^ 1]]
        return fallback


def _span_weights(horizon: Horizon) -> np.ndarray:
    """(K, 3) each time's weight in the column of its span. They add up to one."""
    ahead_s, time = horizon.ahead_s, np.arange(len(horizon.ahead_s))
    discount_s = horizon.interval_s + _DISCOUNT_ACQUISITIONS * horizon.acquisition_s
    discount_s = max(discount_s, float(ahead_s[horizon.ready]))  # or a new link would never count
    weights = np.diff(ahead_s, append=2 * ahead_s[-1] - ahead_s[-2]) * np.exp(-ahead_s / discount_s)
    span = np.digitize(time, [horizon.ready, horizon.ready + _SOON_TIMES])
    return (np.eye(3)[span] * (weights / weights.sum())[:, None]).astype(np.float32)


@lean_kernel
def _rank(
    first: np.ndarray,
    members: np.ndarray,
    held: np.ndarray,
    advantage: np.ndarray,
    edges: np.ndarray,
) -> None:
    """Fill ``edges`` with each satellite's best edges that are not held, by insertion."""
    for here in range(len(edges)):
        for member in range(first[here], first[here + 1]):
            edge, place = members[member], CANDIDATES
            if held[edge >> 1]:
                continue
            while place > 0:
                above = edges[here, place - 1]
                if above >= 0 and advantage[above >> 1] >= advantage[edge >> 1]:
                    break
                if place < CANDIDATES:
                    edges[here, place] = above
                place -= 1
            if place < CANDIDATES:
                edges[here, place] = edge
