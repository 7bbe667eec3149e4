"""The exact problem as a mixed-integer program, for small problems."""
