"""The method ``drl``: a Gaussian policy over the arcs' prices."""
