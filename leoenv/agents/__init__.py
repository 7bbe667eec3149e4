"""The learned methods: graph networks, the DRL policy, and their checkpoints.

The names in ``__init__.pyi`` load on first use, so a predictor does not wait for Stable-Baselines3.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
