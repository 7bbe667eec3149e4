"""The exact problem as a mixed-integer program, for small problems."""

from dujo.milp.optimum import Interrupted, milp

__all__ = ["Interrupted", "milp"]
