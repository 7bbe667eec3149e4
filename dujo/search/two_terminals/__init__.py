"""The annealer for at most two terminals per satellite, which needs no path search."""
