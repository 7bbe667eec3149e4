"""The annealer for any number of terminals, which routes flows after each move."""
