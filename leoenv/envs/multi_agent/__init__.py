"""Satellites as agents: one game over the timers of ``LeoTemporal-v1``, and its interfaces."""
