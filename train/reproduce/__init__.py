"""The paper's evaluation: experiments as configs, run as one sweep, ending in CSV and figures."""

from train.reproduce.running import reproduce

__all__ = ["reproduce"]
