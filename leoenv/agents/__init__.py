"""The learned methods: graph networks, the DRL policy, and their checkpoints.

The names in ``__init__.pyi`` load on first use, so a predictor does not wait for Stable-Baselines3.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Stored networks name these layers by this package too, but they are no part of its interface.
_LAYERS = ("ChainRound", "DiveRound", "EncoderRound", "LinkBidding", "LinkNetwork", "LinkRound")
__all__ = [name for name in __all__ if name not in _LAYERS]
