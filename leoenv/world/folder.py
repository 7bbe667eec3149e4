"""A folder of problem files, in place of a scenario."""

import hashlib
from pathlib import Path
from typing import Any

from dujo import InputError, Problem
from dujo.certificate import fingerprint
from dujo.chains.graph import covers
from dujo.files import FilePath
from leoenv.world.clock import Time
from leoenv.world.scenario import SPLITS
from leoenv.world.static_episode import StaticEpisode

_SPLIT_OF_TENTH = ("train",) * 8 + ("validation", "test")
_SUBFOLDERS = "subfolders train, validation and test"


class ProblemFolder:
    """The ``.npz`` files of a folder, read and checked once, and divided into splits.

    The files lie either in the subfolders ``train``, ``validation`` and ``test``, or all in the
    folder itself. Then a problem's own content picks its split, with odds of 8 to 1 to 1, so it
    stays there whatever is added, removed, copied or renamed.

    Attributes:
        path: the folder.
        problems: by file, in the order of the files' names.
        has_subfolders: whether subfolders give the splits.
        n_satellites, n_terminals: the most that a problem of any split has.
    """

    def __init__(self, path: FilePath) -> None:
        if not isinstance(path, str | Path) and not hasattr(path, "__fspath__"):
            raise InputError(f"'problems' is a {type(path).__name__}; name a folder")
        self.path = Path(path).expanduser()
        given = _find_files(self.path)
        self.has_subfolders = any(given.values())
        self.problems = {file: Problem.load(file) for file in given}
        self._digests = {file: fingerprint(each).hex() for file, each in self.problems.items()}
        self._files: dict[str, list[Path]] = {split: [] for split in SPLITS}
        first: dict[str, Path] = {}
        for digest, file in sorted((digest, file) for file, digest in self._digests.items()):
            if given[twin := first.setdefault(digest, file)] != given[file]:
                raise InputError(
                    f"{twin} and {file} hold the same problem, and splits may share none; "
                    "remove one of them"
                )
            self._files[given[file] or _SPLIT_OF_TENTH[int(digest, 16) % 10]].append(file)
        self.n_satellites = max(problem.n_satellites for problem in self.problems.values())
        self.n_terminals = max(problem.n_terminals for problem in self.problems.values())

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(files)} {split}" for split, files in self._files.items())
        return f"<ProblemFolder {self.path}: {counts}>"

    @property
    def input_files(self) -> tuple[Path, ...]:
        """The files of all splits."""
        return tuple(self.problems)

    def count(self, split: str) -> int:
        """How many files a split has."""
        if split not in SPLITS:
            raise InputError(f"there is no split {split!r}; use one of {', '.join(SPLITS)}")
        return len(self._files[split])

    def files(self, split: str) -> list[Path]:
        """A split's files, in an order that their names do not affect. It must have one."""
        if self.count(split):
            return self._files[split]
        if self.has_subfolders:
            raise InputError(
                f"{self.path} has no {split} problems; put some in {self.path / split}"
            )
        raise InputError(
            f"{self.path}: of its {len(self.problems)} problem files, none falls to the {split} "
            f"split; add more, or choose the splits by moving the files into {_SUBFOLDERS}"
        )

    def draw(self, seed: int, split: str = "train", *, time: Time | None = None) -> StaticEpisode:
        """One of a split's problems. Consecutive seeds take them in turn."""
        if time is not None:
            raise InputError(f"the problems of {self.path} have no times, so 'time' picks none")
        files = self.files(split)
        return StaticEpisode(self.problems[files[seed % len(files)]])

    def record(self) -> dict[str, Any]:
        """What decides the draws. The files' hashes alone would miss a move to another split."""
        record = {}
        for split, files in self._files.items():
            digests = "".join(self._digests[file] for file in files)
            record[f"{split}_problems"] = hashlib.sha256(digests.encode()).hexdigest()
        return record

    def require_chains(self, remedy: str) -> None:
        """Refuse a problem that the chain relaxation does not cover."""
        for file, problem in self.problems.items():
            if not covers(problem):
                raise InputError(
                    f"chains need at most two terminals per satellite, and {file} has more; "
                    + remedy
                )


def _find_files(folder: Path) -> dict[Path, str | None]:
    """Each problem file, with the split that its subfolder gives it, if any."""
    if folder.is_file():
        Problem.load(folder)  # whose message says what to do with a graph's file
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(
            f"cannot read {folder} as a folder of problems: {error.strerror}"
        ) from None
    found: dict[Path, str | None] = {}
    for entry in entries:
        split = entry.name.lower() if entry.name.lower() in SPLITS else None
        for file in sorted(entry.rglob("*")) if entry.is_dir() else [entry]:
            hidden = any(part.startswith(".") for part in file.relative_to(folder).parts)
            if file.suffix.lower() == ".npz" and not hidden:
                found[file] = split
    if not found:
        raise InputError(f"{folder} holds no .npz files; write problems with dujo.Problem.save")
    divided = any(found.values())
    for file, split in found.items():
        if split is None and (divided or file.parent != folder):
            raise InputError(
                f"{file} is in no split; keep all problems in {folder} itself, or all in its "
                f"{_SUBFOLDERS}"
            )
    return found
