"""The annealer that scores one matching on sixteen snapshots at once, with two terminals."""
