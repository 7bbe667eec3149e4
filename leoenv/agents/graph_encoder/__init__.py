"""The encoder that ``gnn`` and ``drl`` share, and the message passing of all networks."""
