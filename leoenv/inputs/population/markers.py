"""Values that mark no data in a grid that does not declare them."""

import numpy as np

from dujo import InputError
from dujo.files import FilePath

# The largest of 32 bits, and what float32 rounds them to. No cell has exactly so many people.
_NEVER_COUNTS = (2**31 - 1, 2**31, 2**32 - 1, 2**32)
_LARGEST_OF_16_BITS = 65535
_COMMON_SHARE = 0.01


class Markers:
    """Watches a grid's stored values for the largest number of a type.

    65535 is a true count in one cell or two of a large grid, where other cells hold more.
    """

    def __init__(self, source: FilePath, has_no_data: bool) -> None:
        self._source = source
        self._has_no_data = has_no_data
        self._largest = 0.0
        self._filled = self._suspects = 0
        self._first = ""

    def observe(self, block: np.ndarray, row: int, column: int) -> None:
        """Look at the block that begins at `row` and `column`, with 0 where it has no data."""
        largest = float(block.max())
        self._largest = max(self._largest, largest)
        self._filled += int(np.count_nonzero(block))
        markers = [marker for marker in _NEVER_COUNTS if marker <= largest]
        if block.dtype.kind in "iu" and not self._has_no_data:
            markers.append(np.iinfo(block.dtype).max)
        for marker in markers:
            if marker <= largest and (found := block == np.float64(marker)).any():
                raise self._error(self._place(found, row, column), marker)
        if largest >= _LARGEST_OF_16_BITS and (found := block == _LARGEST_OF_16_BITS).any():
            self._suspects += int(found.sum())
            self._first = self._first or self._place(found, row, column)

    def check(self) -> None:
        """Raise if 65535 looks like a marker, now that the whole grid has been seen."""
        common = self._suspects > max(1, _COMMON_SHARE * self._filled)
        if common or self._largest == _LARGEST_OF_16_BITS:
            raise self._error(self._first, _LARGEST_OF_16_BITS)

    def _place(self, found: np.ndarray, row: int, column: int) -> str:
        i, j = divmod(int(found.argmax()), found.shape[1])
        return f"{self._source}, row {row + i + 1}, column {column + j + 1}"

    def _error(self, where: str, marker: int) -> InputError:
        return InputError(
            f"{where}: {marker} usually means no data, but is not the grid's no-data value; "
            f"declare it with gdal_edit -a_nodata {marker} or as NODATA_value, or, if it does "
            "count people, lower those cells by one"
        )
