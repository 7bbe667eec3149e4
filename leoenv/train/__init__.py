"""Methods by name, datasets, training, benchmarks, reports and the ``leoenv`` command.

The names in ``__init__.pyi`` load on first use, so that ``leoenv --help`` does not wait for torch.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
