"""The method ``gnn-chains``: chain multipliers, from a network on the graph of terminals."""
