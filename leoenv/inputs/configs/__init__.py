"""Configs of every kind: finding a TOML file, reading it, changing settings and checking them."""

from leoenv.inputs.configs.files import config_names, config_path, read_toml
from leoenv.inputs.configs.overrides import apply_overrides
from leoenv.inputs.configs.tables import Table, validate

__all__ = ["Table", "apply_overrides", "config_names", "config_path", "read_toml", "validate"]
