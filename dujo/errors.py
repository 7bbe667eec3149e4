"""The two errors that every package raises."""


class InputError(ValueError):
    """A file, setting or argument cannot be used; the message names the cause."""


class VerificationError(Exception):
    """A plan breaks a constraint of its problem; the message names the constraint."""
