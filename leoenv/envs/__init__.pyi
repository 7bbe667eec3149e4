from .actions import action_to_prices as action_to_prices
from .actions import prefer_held as prefer_held
from .actions import prices_to_action as prices_to_action
from .dual_ascent import DualAscentEnv as DualAscentEnv
from .observations import observe as observe
from .snapshot import SnapshotEnv as SnapshotEnv
from .temporal import TemporalEnv as TemporalEnv
from .wrappers import GraphObservation as GraphObservation
