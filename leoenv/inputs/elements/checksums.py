"""The checksums of a file's element lines, judged together.

Generators write no checksums, or one constant, or a character too many. A file that does so
throughout is read with a warning. A fault among good lines is damage, and an error.
"""

import logging
import re

from dujo import InputError

REMEDY = "download the file again, or remove this element set"

_LENGTH = 69
_SHORTEST = 63  # the last field that is read ends here
# Without a checksum, only the gaps between the fields show that nothing has shifted.
_COLUMNS = {
    "1": re.compile(r".{17} .{5}\..{8} .{19} .{8} .[ 0-9]*"),
    "2": re.compile(r".{7} .{8} .{8} .{7} .{8} .{8} ..\..{8} *[0-9]* *"),
}
_DIGIT_VALUES = bytes(int(chr(c)) if chr(c) in "0123456789" else c == ord("-") for c in range(256))

logger = logging.getLogger(__name__)


class Checksums:
    """Sees every element line of a file, and then gives its verdict."""

    def __init__(self) -> None:
        self._endings: dict[str, set[str]] = {"1": set(), "2": set()}
        self._first_fault: dict[str, InputError] = {}
        self._lines = self._faults = self._too_long = 0
        self._first_faulty = self._first_too_long = ""

    def observe(self, line: str, where: str) -> None:
        """Note a line. Text after a gap at its end is ignored."""
        body, stated = line[: _LENGTH - 1], line[_LENGTH - 1 : _LENGTH].strip()
        extra = line[_LENGTH : _LENGTH + 2].partition(" ")[0].strip()
        checksum = sum(body.encode("ascii", "replace").translate(_DIGIT_VALUES)) % 10
        self._lines += 1
        self._endings[line[0]].add(stated)
        if stated == str(checksum) and not extra:
            return
        fault = InputError(
            f"{where}: an element line has {_LENGTH} characters, and this one {len(line)}: "
            f"it is cut off, or its spacing was changed; {REMEDY}"
        )
        if stated and not extra:
            fault = InputError(
                f"{where}: bad checksum: the line ends in {stated!r} but its digits give "
                f"{checksum}; {REMEDY}"
            )
        if len(line) < _SHORTEST or len(extra) > 1 or not _COLUMNS[line[0]].fullmatch(body):
            raise fault
        if extra:
            self._too_long += 1
            self._first_too_long = self._first_too_long or where
        if stated != str(checksum):
            self._faults += 1
            self._first_faulty = self._first_faulty or where
            self._first_fault.setdefault(line[0], fault)

    def finish(self) -> None:
        """Raise for damage, or warn of a generator's habit."""
        endings = self._endings["1"] | self._endings["2"]
        for kind, fault in self._first_fault.items():
            # One set shows a habit only if both of its lines do.
            habit = len(self._endings[kind] if self._lines > 2 else endings) == 1
            if not habit or self._faults == 1:
                raise fault
        if self._faults:
            found = set().union(*(self._endings[kind] for kind in self._first_fault))
            logger.warning(
                "%s: this and other element lines have %s, as generators write them; "
                "they were read unchecked",
                self._first_faulty,
                "no checksum" if found == {""} else "a constant in place of a checksum",
            )
        if self._too_long:
            logger.warning(
                "%s: ignored a character after the checksum, on %d of %d element lines",
                self._first_too_long,
                self._too_long,
                self._lines,
            )
