"""Population grids of any resolution, summed into coarser cells block by block as they are read."""

import math

import numpy as np

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.population.gdal import Band
from leoenv.inputs.population.markers import Markers
from leoenv.inputs.population.people import Population

MAX_GRID_CELLS = 4_000_000_000
FINEST_CELL_DEG = 0.1
"""Finer cells are merged until they are at least this wide: 11 km, against circles of hundreds."""

TO_DEGREES = "convert it with gdalwarp -t_srs EPSG:4326 -r sum, or download the WGS84 edition"


class CoarseGrid:
    """Gathers the blocks of a north-up grid whose north-west corner and cell size are given."""

    def __init__(
        self,
        source: FilePath,
        shape: tuple[int, int],
        north_deg: float,
        west_deg: float,
        cell_deg: tuple[float, float],
        band: Band,
    ) -> None:
        rows, columns = shape
        height, width = cell_deg
        if min(shape) < 1 or rows * columns > MAX_GRID_CELLS:
            raise InputError(
                f"{source}: the grid has {rows:,} by {columns:,} cells, and the limit is 1 to "
                f"{MAX_GRID_CELLS:,} in all; use a coarser edition"
            )
        if not (height > 1e-9 and math.isclose(height, width, rel_tol=1e-4)):
            raise InputError(
                f"{source}: cells are {width:g} wide and {height:g} high, but must be square, with "
                "north at the top; resample the grid with gdalwarp -tr 0.1 0.1 -r sum"
            )
        south_deg, east_deg = north_deg - rows * height, west_deg + columns * width
        # Global grids overshoot: by half a cell if centres lie on the poles, GHS-POP by two cells.
        slack = min(height, 10) / 2 + 0.1
        if not (
            -90 - slack <= south_deg < north_deg <= 90 + slack
            and -360 - slack <= west_deg < east_deg <= min(360 + slack, west_deg + 360 + 2 * slack)
            and height <= 180
        ):
            raise InputError(
                f"{source}: the grid spans x {west_deg:g} to {east_deg:g} and y {south_deg:g} to "
                f"{north_deg:g}, which are not degrees of longitude and latitude; {TO_DEGREES}"
            )
        self._source = source
        self._band = band
        self._markers = Markers(source, has_no_data=band.no_data is not None)
        self._corner_deg = north_deg, west_deg
        self._factor = math.ceil(FINEST_CELL_DEG / height - 1e-4)
        self._cell_deg = height * self._factor, width * self._factor
        self._people = np.zeros((-(-rows // self._factor), -(-columns // self._factor)))

    def add(self, block: np.ndarray, row: int, column: int) -> None:
        """Add a block of stored values whose first cell is at `row` and `column` of the grid."""
        no_data, scale, offset = self._band
        if not (offset or block.any()):  # the open sea
            return
        absent = np.isnan(block)
        if no_data is not None:
            # The marker is stored as text, often with fewer digits than the cells have.
            tolerance = 1e-5 * abs(no_data) if 1e30 < abs(no_data) < math.inf else 0
            with np.errstate(over="ignore"):
                absent |= (block >= no_data - tolerance) & (block <= no_data + tolerance)
        counts = np.where(absent, 0, block)
        self._markers.observe(counts, row, column)
        if (scale, offset) != (1, 0):
            with np.errstate(over="ignore", invalid="ignore"):
                counts = np.where(absent, 0, counts.astype(np.float64) * scale + offset)
            residue = min(1e-6 * abs(offset), 1e-3 * abs(scale))  # what rounding leaves of nobody
            counts[abs(counts) < residue] = 0
        if not 0 <= float(counts.min()) <= float(counts.max()) <= 1e11:
            valid = (counts >= 0) & (counts <= np.float64(1e11))
            i, j = divmod(int(valid.argmin()), counts.shape[1])
            raise InputError(
                f"{self._source}, row {row + i + 1}, column {column + j + 1}: {counts[i, j]:g} is "
                "no count of people; if it means no data, declare it as the grid's no-data value"
            )
        for axis, start in ((1, column), (0, row)):
            edges = np.arange(-(start % self._factor), counts.shape[axis], self._factor)
            counts = np.add.reduceat(counts, edges.clip(min=0), axis=axis, dtype=np.float64)
        top, left = row // self._factor, column // self._factor
        self._people[top : top + counts.shape[0], left : left + counts.shape[1]] += counts

    def population(self) -> Population:
        """The cells that hold people."""
        self._markers.check()
        rows, columns = np.nonzero(self._people)
        (north_deg, west_deg), (height, width) = self._corner_deg, self._cell_deg
        return Population(
            latitude_deg=np.clip(north_deg - (rows + 0.5) * height, -90, 90),
            longitude_deg=(west_deg + (columns + 0.5) * width + 180) % 360 - 180,
            people=self._people[rows, columns],
            cell_deg=height,
        )
