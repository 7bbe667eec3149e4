"""Comparing methods on the same snapshots: measuring, summaries, charts and the report."""
