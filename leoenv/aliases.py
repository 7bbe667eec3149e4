"""Second names of modules: the short ``agents`` and ``train``, and the paths of earlier releases.

Pickles and Stable-Baselines3's models store a class by its module's path. New ones get the path of
the `public` package. Every older path still imports, and gives the module that holds the class now.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

SHORT_NAMES = ("agents", "train")

# Under ``leoenv``: a released module or package, and its place now.
MOVED = {
    "agents.auction_kernels": "agents.graph_encoder.kernels",
    "agents.bottlenecks": "agents.gnn_chains.widest_path",
    "agents.candidates": "agents.gnn.candidates",
    "agents.chain_network": "agents.gnn_chains.network",
    "agents.chain_predictor": "agents.gnn_chains.predictor",
    "agents.encoder": "agents.graph_encoder.encoder",
    "agents.growing": "agents.gnn.greedy_decoder",
    "agents.link_features": "agents.gnn_temporal.features",
    "agents.link_network": "agents.gnn_temporal.network",
    "agents.link_policy_sb3": "agents.gnn_temporal.sb3",
    "agents.messages": "agents.graph_encoder.aggregation",
    "agents.policy": "agents.drl.policy",
    "agents.policy_sb3": "agents.drl.sb3",
    "agents.predictor": "agents.gnn.predictor",
    "agents.temporal_policy": "agents.gnn_temporal.policy",
    "agents.terminals": "agents.gnn_chains.terminal_graph",
    "agents.vectors": "agents.graph_encoder.simd",
    "agents.wiring": "agents.graph_encoder.message_passing",
    "envs.actions": "envs.common.actions",
    "envs.base": "envs.common.base",
    "envs.episodes": "envs.common.episodes",
    "envs.failures": "envs.common.failures",
    "envs.horizons": "envs.common.horizons",
    "envs.observations": "envs.common.observations",
    "envs.outlook": "envs.common.time_in_view",
    "envs.pricing": "envs.common.pricing",
    "envs.rewards": "envs.common.rewards",
    "envs.threads": "envs.common.threads",
    "envs.timed": "envs.common.timed",
    "inputs.ground.doubts": "inputs.ground.ambiguous_columns",
    "suites.packing": "suites.compact",
    "suites.standing": "suites.best_known",
    "temporal.layers": "temporal.general_search",
    "temporal.lines": "temporal.over_time_search",
    "train.benchmark": "benchmark",
    "train.benchmark.benchmark": "benchmark.comparison",
    "train.cli": "cli",
    "train.demo": "cli.demo",
    "train.experiments": "benchmark.experiments",
    "train.methods": "methods",
    "train.methods.proving": "methods.bounds",
    "train.predictor.chain_objective": "train.predictor.objectives",
    "train.runtime": "runs",
    "train.runtime.runs": "runs.folder",
    "world.sight": "world.line_of_sight",
    "world.still": "world.static_episode",
}

# In those modules: the released name of a class that pickles hold, and its name now.
RENAMED = {
    "agents.gnn_chains.network": {"_Round": "ChainRound"},
    "agents.gnn_temporal.network": {"_Bidding": "LinkBidding", "_Round": "LinkRound"},
    "agents.graph_encoder.encoder": {"_Round": "EncoderRound"},
    "envs.common.time_in_view": {"Outlook": "TimeInView"},
    "world.static_episode": {"StillEpisode": "StaticEpisode"},
}


def public(package: str) -> Callable[[Class], Class]:
    """Make pickles name a class by this package, which exports it, so that its file can move."""

    def decorate(cls: Class) -> Class:
        first_line = vars(cls).get("__firstlineno__")
        cls.__module__ = _PublicModule(package, cls.__module__)
        if first_line:  # Python 3.13 drops it with the module, and `inspect` needs it
            cls.__firstlineno__ = first_line  # type: ignore[attr-defined]
        return cls

    return decorate


class _PublicModule(str):
    """A ``__module__`` that is written as the package, and looked up as the defining module.

    Pickles write the text. `inspect`, `typing` and Sphinx use it as a key of ``sys.modules``, to
    find the class's source and the names in its annotations, which the package does not hold.
    """

    _defining: str

    def __new__(cls, package: str, defining: str) -> "_PublicModule":
        name = super().__new__(cls, package)
        name._defining = defining
        return name

    def __hash__(self) -> int:
        return hash(self._defining)

    def __eq__(self, other: object) -> bool:
        return other in (str(self), self._defining)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __reduce_ex__(self, protocol: object) -> tuple[type, tuple[str]]:
        return str, (str(self),)


def is_alias(name: str) -> bool:
    """Whether a module's name now lies in one of our packages, under that package's short name."""
    short = name.partition(".")[0]
    ours = sys.modules.get(f"leoenv.{short}")
    return short in SHORT_NAMES and ours is not None and sys.modules.get(short) is ours


def _real_name(name: str) -> str:
    """The module that a name stands for, which is the name itself unless it is a second name."""
    full = f"leoenv.{name}" if is_alias(name) else name
    package, *parts = full.split(".")
    if package == "leoenv":
        for end in range(len(parts), 0, -1):
            if moved := MOVED.get(".".join(parts[:end])):
                return ".".join([package, moved, *parts[end:]])
    return full


class _Aliases:
    """A finder and loader. The base classes in `importlib.abc` are slow to import."""

    def find_spec(self, fullname: str, *_: object, **__: object) -> ModuleSpec | None:
        real = _real_name(fullname)
        loader: Any = self
        return ModuleSpec(fullname, loader) if real != fullname and find_spec(real) else None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's default module will do: `exec_module` replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        real = sys.modules[module.__name__] = import_module(_real_name(module.__name__))
        for old, new in RENAMED.get(real.__name__.removeprefix("leoenv."), {}).items():
            setattr(real, old, getattr(real, new))


def install() -> None:
    """Let ``import`` find modules by their second names."""
    sys.meta_path.insert(0, _Aliases())
