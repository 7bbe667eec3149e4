"""The method ``gnn-temporal``: a score for each link, from forecasts and timers."""
