"""Hemispheres in Spanish, French, Portuguese, Italian and German, put into English letters.

Two letters are ambiguous. O is west (oeste, ouest), but east in German (Ost). L is east in
Portuguese (leste), but west in Finnish. The rest of the list must settle them, or it is refused.
"""

import re
from collections.abc import Mapping, MutableSequence
from contextlib import suppress
from typing import Any

from dujo import InputError
from leoenv.inputs.ground.angles import COMPASS_WORDS
from leoenv.inputs.ground.cells import Point
from leoenv.inputs.ground.columns import Layout
from leoenv.inputs.ground.entry import entry_points
from leoenv.inputs.text import quote, unaccented

_LETTER = r"[^\W\d_]"
# A word or a letter: alone, after the s of seconds, or in a quadrant such as NO. The o in 40o is a
# degree sign, and the e in 1e5 an exponent.
_HEMISPHERE = re.compile(
    rf"(?:(?<!{_LETTER})|(?<=\d[sm])|(?<=^[NS]))(?!(?<=[\d.])(?:o|[eE][-+]?\d))"
    rf"(?i:süd|{'|'.join(COMPASS_WORDS)}|[ewol])(?!{_LETTER})"
)
# O is west or east in a list that has one of these hemispheres, or one of these in its header.
_CLUES = {
    "west": (
        {"e", "l", "est", "este", "leste", "oeste", "ouest", "ovest", "norte", "sur", "sul"},
        r"(latitud|longitud)(ine)?|[el] o|nom|nome|nombre|estacion|estacao|ciudad|cidade|ville"
        r"|pais|pays|coordenadas|coordonnees|grados|graus|degres",
    ),
    "east": (
        {"w", "ost", "süd"},
        r"(breite|lae?nge)(ngrad)?|o w|standort|ort|stadt|bezeichnung|koordinaten",
    ),
}


class Hemispheres:
    """Reads entries with O as west and L as east, and corrects or refuses that at the end."""

    def __init__(self) -> None:
        self._words: set[str] = set()
        self._names: set[str] = set()
        self._first_case: dict[str, str] = {}  # of each ambiguous letter
        self._with_o: list[int] = []  # the numbers of the points

    def points(
        self, layout: Layout, values: Mapping[str, Any], where: str, number: int
    ) -> list[Point | None]:
        """The `entry_points` of an entry, whose first point will have this number."""
        texts = {key: values[key] for key in layout.angle_keys if isinstance(values[key], str)}
        if not re.search("[A-Za-z]", "".join(texts.values())):
            return entry_points(layout, values, where)
        found = {
            word.lower(): text for text in texts.values() for word in _HEMISPHERE.findall(text)
        }
        self._words.update(found)
        readings = []
        for o in "WE" if "o" in found else "W" if found.keys() - {"e", "w"} else "":
            with suppress(InputError):
                english = {key: _in_english(text, o) for key, text in texts.items()}
                readings.append(entry_points(layout, {**values, **english}, where))
        if not readings:  # English already, or at fault: the error quotes the entry's own words
            return entry_points(layout, values, where)
        # A sign or another column may leave only one reading of this entry's O.
        for letter, is_open in (("o", readings[0] != readings[-1]), ("l", "l" in found)):
            if is_open:
                self._first_case.setdefault(letter, f"{where}: in {quote(found[letter])}")
                self._names.update(values)
        if readings[0] != readings[-1]:
            self._with_o.append(number)
        return readings[0]

    def settle(self, degrees: MutableSequence[float]) -> None:
        """Correct the list's latitudes and longitudes, which alternate; or raise the question."""
        header = unaccented(",".join(self._names))
        named = {o for o, (_, names) in _CLUES.items() if re.search(rf"\b({names})\b", header)}
        meanings = named | {o for o, (words, _) in _CLUES.items() if words & self._words}
        if "o" in self._first_case and len(meanings) != 1:
            raise InputError(
                f"{self._first_case['o']}, O may be west (oeste, ouest) or east (Ost), and the "
                "file does not settle which; write W or E"
            )
        if "l" in self._first_case and "west" not in named and self._words <= {"l", "e"}:
            raise InputError(
                f"{self._first_case['l']}, L may be east (leste) or west (länsi), and the file "
                "does not settle which; write E or W"
            )
        if meanings == {"east"}:
            for number in self._with_o:
                degrees[2 * number + 1] *= -1


def _in_english(text: str, o: str) -> str:
    letters = COMPASS_WORDS | {"o": o, "l": "E"}
    return _HEMISPHERE.sub(lambda word: letters.get(unaccented(word[0].lower()), word[0]), text)
