"""The registry of methods, and running one of them on a problem or over time."""
