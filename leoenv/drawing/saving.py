"""Writing figures."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from dujo import InputError
from dujo.files import FilePath, atomic_write

# Without dates in their metadata, equal figures give equal files.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}


def save_figure(figure: Figure, path: FilePath, *, dpi: int = 200) -> None:
    """Write a figure atomically, as PNG, PDF or SVG by the file's suffix."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _METADATA:
        raise InputError(f"{path}: end a figure's name with .png, .pdf or .svg")
    # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "leoenv"}), atomic_write(path) as file:
        figure.savefig(file, format=kind, dpi=dpi, metadata=_METADATA[kind])
