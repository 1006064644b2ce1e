"""Read files on the workers, and leave their systems where any process can map them."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from neqsys.campaign.pool import Pool
from neqsys.errors import FileError
from neqsys.formats.container import is_container
from neqsys.formats.files import read
from neqsys.formats.neq import read_neq, write_neq
from neqsys.linalg.matrices import entries
from neqsys.normals.equations import NormalEquations
from neqsys.normals.estimates import Estimates

Reader = Callable[[Path], NormalEquations]


@dataclass(frozen=True)
class Stored:
    """A .neq file, with the name and the fingerprints of the system in it."""

    path: Path
    name: str
    origins: tuple[str, ...]

    def load(self) -> NormalEquations:
        equations = read_neq(self.path).named(self.name)
        if tuple(equations.metadata.origins) != self.origins:
            raise FileError(self.path, "changed while it was in use. Run the command again.")
        return equations


@dataclass(frozen=True, eq=False)
class Staged:
    """All that travels from a worker: the parameters and metadata, and each part's entry count."""

    file: Stored
    outline: Estimates
    entries: dict[str, int]


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder for the time being. Beside an output, the workers can see it too."""
    with tempfile.TemporaryDirectory(
        prefix=".neqsys-", dir=parent.absolute(), ignore_cleanup_errors=True
    ) as folder:
        yield Path(folder)


def check_shared(folder: Path) -> None:
    if not folder.is_dir():
        raise FileError(folder, "a worker does not see this folder. Use a shared file system.")


def staged(
    paths: Sequence[Path], pool: Pool, scratch: Path, reader: Reader | None = None
) -> list[Staged]:
    """Each file as `reader` gives it. Without one, a .neq file is used where it lies."""
    jobs = [(path.absolute(), scratch / f"input-{n}.part") for n, path in enumerate(paths)]
    return list(pool.map(partial(_stage, reader=reader), jobs, "read"))


def _stage(job: tuple[Path, Path], reader: Reader | None) -> Staged:
    path, copy = job
    check_shared(copy.parent)
    equations = (reader or read)(path)
    if reader or not is_container(path):
        write_neq(equations, copy)
        path = copy
    file = Stored(path, equations.metadata.name, tuple(equations.metadata.origins))
    counts = {name: entries(part.matrix) for name, part in equations.parts.items()}
    return Staged(file, equations.stated_or_apriori, counts)
