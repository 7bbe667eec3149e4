"""How work runs: records, executors, resumable sweeps, progress and tables."""
