"""Limits on how many entries a file may hold, checked on its text before anything is parsed."""

import re
from itertools import islice
from typing import NamedTuple

from dujo import InputError
from dujo.files import FilePath

_SAMPLE_CHARACTERS = 2**20


class Limit(NamedTuple):
    """At most `most` of `what`, and the remedy for more."""

    most: int
    what: str
    remedy: str

    def error(self, where: FilePath) -> InputError:
        return InputError(
            f"{where}: more than the limit of {self.most:,} {self.what}; {self.remedy}"
        )

    def check(self, entry: str, text: str, source: FilePath, start: int = 0) -> None:
        """Refuse a text in which the pattern `entry` matches too often."""
        if len(text) > self.most:
            matches = re.compile(entry).finditer(text, start)
            if extra := next(islice(matches, self.most, None), None):
                line = text.count("\n", 0, extra.end()) + 1
                raise self.error(f"{source}, line {line}")

    def check_key(self, key: str, text: str, source: FilePath) -> None:
        """The same for a key that each entry has once. Its first spelling is quick to count."""
        if first := re.search(key, text[:_SAMPLE_CHARACTERS], re.IGNORECASE):
            self.check(re.escape(first[0]), text, source)
