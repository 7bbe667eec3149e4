"""Whether a certificate's lists fit the problem."""

import numpy as np

from dujo.certificate import Certificate
from dujo.errors import VerificationError


def one_each(certificate: Certificate, name: str, count: int, of: str) -> np.ndarray:
    """The certificate's list of this name, which must have one number for each of so many."""
    found = certificate.multipliers[name]
    if len(found) != count:
        raise VerificationError(
            f"certificate: '{name}' has {len(found):,} numbers for {count:,} {of}; "
            "it is cut short, or made for another problem"
        )
    return found


def places(certificate: Certificate, name: str, length: int, count: int) -> np.ndarray:
    """The list of this name as ``length`` indices below ``count``."""
    found = one_each(certificate, name, length, "tolls")
    if (found >= count).any() or (found % 1).any():
        raise VerificationError(f"certificate: '{name}' must hold indices from 0 to {count - 1}")
    return found.astype(np.int64)
