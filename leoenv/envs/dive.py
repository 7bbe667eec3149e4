"""LeoDive-v0: correct each routing pass of a dive."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

import dujo
from dujo.arrays import numbers, scalar
from dujo.dive.descent import CANDIDATES
from dujo.dive.guidance import LEAST_USE, Correction
from dujo.dive.stepping import GuidedStep
from dujo.files import FilePath
from leoenv.aliases import public
from leoenv.envs.common.base import Info, NetworkEnv, Scene, Transition, refuse_doubling
from leoenv.envs.common.observations import Observation, padded_size
from leoenv.envs.common.passes import action_of, correction_of, observe_pass, pass_space
from leoenv.envs.common.threads import on_one_thread
from leoenv.world import Episode, Scenario
from leoenv.world.static_episode import StaticEpisode

_EXPERT_PASSES = 48


@public("leoenv.envs")
class DiveEnv(NetworkEnv):
    """Traffic between pairs: after each routing pass, correct the rents and the links' use.

    Action:
        ``(N + max_links,)`` in [-1, 1]. A terminal's rent is multiplied by ``exp(2 action)``, and
        then a candidate link's running use by ``exp(6 action)``. Zeros take the solver's own step.
        Traffic gathers on the links that are used most. See `action_for`.

    Observation:
        ``terminals`` (N, 16) and ``link_features`` (max_links, 8) are the last pass, as ``x`` and
        ``link_attr`` of `agents.to_pass_data`. ``links`` are the ends of the candidates, which are
        each terminal's six fastest, and ``mask`` marks them. ``terminal_satellite`` is -1 for
        padding. ``flows`` (max_flows, 2) are the pairs of satellites, and ``flow_demand_gbps``
        what each wants; 0 for padding.

    Reward:
        At the last step, the score of the plan, and 0 before. By default that is its throughput in
        Gbps; with ``reward="bound"``, minus the bound that the descent's rents prove.

    Start:
        A new draw as in `SnapshotEnv`, and its first pass.

    End:
        Terminated after the passes that ``gnn-dive`` corrects: by default one of the descent and
        five of the dive. The solver then ends the dive, and routes the flows.

    Arguments:
        iterations: as for ``gnn-dive``.
        max_flows: the padded number of flows. By default it is estimated from the scenario.
        **arguments: as for `SnapshotEnv`, but for ``max_arcs`` and ``doubling``.
    """

    _takes_pair_traffic = True
    _pass: GuidedStep

    def __init__(
        self,
        scenario: FilePath | Scenario = "cities",
        *,
        iterations: int = dujo.Options.iterations,
        max_flows: int | None = None,
        **arguments: Any,
    ) -> None:
        if "max_arcs" in arguments:
            raise dujo.InputError(
                "'max_arcs' does not apply here; there are six links per terminal"
            )
        refuse_doubling(arguments)
        scalar("iterations", iterations, least=1, whole=True)
        super().__init__(scenario, max_arcs=1, **arguments)
        if max_flows is None:
            max_flows = padded_size(self.scenario, "n_flows")
        scalar("max_flows", max_flows, least=1, most=10**8, whole=True)
        self.iterations, self.max_flows = iterations, max_flows
        self._scores_bound = arguments.get("reward") == "bound"
        n_satellites, n_terminals = self.scenario.n_satellites, self.scenario.n_terminals
        self.max_links = CANDIDATES * n_terminals
        self.observation_space = pass_space(n_satellites, n_terminals, self.max_links, max_flows)
        self.action_space = spaces.Box(-1, 1, (n_terminals + self.max_links,))

    @on_one_thread
    def step(self, action: np.ndarray) -> Transition:
        clipped, before, plan, reward = self._accept(action), self._pass, None, 0.0
        after = before.corrected(correction_of(clipped, before.features, self.scenario.n_terminals))
        if not after.left:
            plan = after.plan()
            bound_gbps = plan.upper_bound_gbps or 0.0
            reward = -bound_gbps if self._scores_bound else float(self._score(self.problem, plan))
        self._pass, self.plan, self._over = after, plan, not after.left
        observation = observe_pass(self.problem, after.features, self.observation_space)
        return observation, reward, self._over, False, self._info()

    def action_for(self, rent: ArrayLike, use: ArrayLike | None = None) -> np.ndarray:
        """The action for the (N,) and (E,) logarithms of factors that a `RentPredictor` takes."""
        self._current()
        n_terminals, n_links = map(len, self._pass.features[:2])
        correction = Correction(
            numbers("rent", rent, (n_terminals,), signed=True),
            numbers("use", np.zeros(n_links) if use is None else use, (n_links,), signed=True),
        )
        return action_of(correction, self.scenario.n_terminals, self.max_links)

    @on_one_thread
    def expert_action(self) -> np.ndarray:
        """The correction that leads to where many more of the solver's own passes would end."""
        self._require_running()
        dive, n_terminals = self._pass.dive.fork(), self.problem.n_terminals
        dive.correct(Correction(np.zeros(n_terminals), np.zeros_like(dive.use)))
        if self._pass.left[0] is None:
            return self.action_for(dive.later_rents(_EXPERT_PASSES) - dive.log_rent)
        log_rent, use = dive.later_links(_EXPERT_PASSES)
        return self.action_for(log_rent - dive.log_rent, np.log(use + LEAST_USE) - dive.log_use)

    def _begin(self, episode: Episode | StaticEpisode, draw: int) -> Observation:
        problem, limit = episode.problem(), self.scenario.n_satellites
        self._require_size("satellites", problem.n_satellites, limit, "that many 'satellites'")
        first = GuidedStep(problem, dujo.Options(iterations=self.iterations, seed=draw))
        observation = observe_pass(problem, first.features, self.observation_space)
        self._scene, self._pass = Scene(episode, problem, None), first
        return observation

    def _check_folder(self) -> None:
        """Any problem of the folder fits the spaces, which are made from the largest."""

    def _info(self) -> Info:
        bound_gbps = self.plan.upper_bound_gbps if self.plan else None
        return super()._info() | {"bound_gbps": float(bound_gbps or 0.0)}

    def _size(self, problem: dujo.Problem) -> Info:
        return {"n_links": len(self._pass.features.links), "n_flows": problem.n_flows}
