"""Any kind of training config, loaded with a command's flags."""

from collections.abc import Mapping
from typing import Any

from dujo.files import FilePath
from leoenv.train.drl import PolicyConfig
from leoenv.train.predictor.config import MAX_SNAPSHOTS, PredictorConfig
from leoenv.train.temporal.config import TemporalConfig
from leoenv.train.trainer.config import config_kind, load_config
from leoenv.world.scenario import SPLITS

_MODELS = {"predictor": PredictorConfig, "drl": PolicyConfig, "temporal": TemporalConfig}


def load_training(
    name_or_file: FilePath, flags: Mapping[str, Any], seed: int | None
) -> PredictorConfig | PolicyConfig | TemporalConfig:
    """A config with the scenario flags applied.

    Of ``flags["overrides"]``, those that name a table of the config go to it, and the rest to its
    scenarios. With ``flags["problems"]``, a dataset takes the whole folder unless they limit it.
    """
    model: Any = _MODELS[config_kind(name_or_file)]
    settings = flags.get("overrides", {})
    own = {k: v for k, v in settings.items() if k.partition(".")[0] in model.model_fields}
    others = {key: value for key, value in settings.items() if key not in own}
    if flags.get("problems") is not None and model is PredictorConfig:
        own = {f"dataset.{split}": MAX_SNAPSHOTS for split in SPLITS} | own
    if seed is not None:
        own["seed"] = seed
    return load_config(model, name_or_file, overrides=own, flags={**flags, "overrides": others})
