"""The method ``gnn``: a multiplier and a decision price for each arc, and their decoder."""
