"""The declarations of the built-in methods, which the registry lists."""
