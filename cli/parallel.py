"""What `--workers` and `--scheduler` do for `stack`, `combine` and `experiment`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from neqsys.campaign.pool import Pool, Result, open_pool
from neqsys.campaign.staging import Staged, scratch_folder, staged
from neqsys.campaign.tree import tree_stack
from neqsys.normals.equations import NormalEquations

from . import inputs


@dataclass(frozen=True)
class Spread:
    """The workers, and a folder that they share with this process."""

    workers: int | None
    scheduler: str | None
    folder: Path

    def stacked(
        self, paths: Sequence[Path], freed: str | None, ambiguities: str | None, **options: Any
    ) -> NormalEquations:
        with (
            scratch_folder(self.folder) as scratch,
            open_pool(self.workers, self.scheduler) as pool,
        ):
            files = _read(paths, freed, ambiguities, pool, scratch)
            if len(files) == 1 and not any(
                options[k] for k in ("weights", "separate", "eliminate")
            ):
                return files[0].file.load()
            return tree_stack(files, pool, scratch, **options)

    def each_input(
        self, paths: Sequence[Path], freed: str | None, ambiguities: str | None
    ) -> Iterator[NormalEquations]:
        """As `inputs.each_input`, with the reading done on the workers."""
        with scratch_folder(self.folder) as scratch:
            with open_pool(self.workers, self.scheduler) as pool:
                files = _read(paths, freed, ambiguities, pool, scratch)
            yield from (each.file.load() for each in files)

    def map(self, function: Callable[[Path], Result], paths: list[Path]) -> Iterator[Result]:
        with open_pool(self.workers, self.scheduler) as pool:
            yield from pool.map(function, [path.absolute() for path in paths])


def _read(
    paths: Sequence[Path], freed: str | None, ambiguities: str | None, pool: Pool, scratch: Path
) -> list[Staged]:
    inputs.check_ambiguities(ambiguities)
    reader = partial(inputs.one_input, freed=freed, ambiguities=ambiguities)
    files = staged(paths, pool, scratch, reader if freed or ambiguities else None)
    inputs.report_unfixed([inputs.is_fixed(each.outline.metadata) for each in files], ambiguities)
    return files
