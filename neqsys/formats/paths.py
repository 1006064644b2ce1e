"""From what users type to the files they mean, and outputs that spare the inputs."""

import glob
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

from neqsys.errors import FileError, suggest

PathLike: TypeAlias = str | os.PathLike[str]

_PACKED = (".gz", ".z", ".bz2", ".xz", ".zip")
SOLUTION_SUFFIXES = (".snx", ".ssc", ".sinex", ".neq")


def format_suffix(path: PathLike) -> str:
    """The ending that names the format, in lower case: '.snx' for 'A.SNX.gz'."""
    suffixes = [suffix.lower() for suffix in Path(path).suffixes]
    return next((suffix for suffix in reversed(suffixes) if suffix not in _PACKED), "")


def expand(
    arguments: Iterable[PathLike], suffixes: Sequence[str] = SOLUTION_SUFFIXES
) -> list[Path]:
    """Files in the order given. A wildcard or a folder stands for its files, sorted by name.

    A folder gives those with one of the endings. One without any gives the `arc.neq` of its
    sub-folders, and a folder that has an `arc.neq` gives only that: the rest repeat it.
    """
    files: list[Path] = []
    for argument in arguments:
        path = Path(argument).expanduser()
        wild = not path.exists() and any(sign in str(path) for sign in "*?[")
        found = sorted(map(Path, glob.glob(str(path), recursive=True))) if wild else [path]  # noqa: PTH207
        if not found:
            raise FileError(path, "no file matches this pattern.")
        for each in found:
            files += _in_folder(each, suffixes) if each.is_dir() else [existing(each)]
    return files


def single(argument: PathLike) -> Path:
    """The one file that a name, a wildcard or a folder stands for."""
    first, *others = expand([argument])
    if others:
        raise FileError(argument, f"stands for {len(others) + 1} files, and one is needed here.")
    return first


def existing(path: Path) -> Path:
    if not path.exists():
        nearby = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
        raise FileError(path, f"there is no such file.{suggest(path.name, nearby)}")
    return path


def _in_folder(folder: Path, suffixes: Sequence[str]) -> list[Path]:
    of_arcs = ".neq" in suffixes
    if of_arcs and (folder / "arc.neq").is_file():
        return [folder / "arc.neq"]
    files = [
        each
        for each in sorted(folder.iterdir())
        if each.is_file() and format_suffix(each) in suffixes and not each.name.startswith(".")
    ]
    if of_arcs and not files:
        files = sorted(folder.glob("*/arc.neq"))
    if not files:
        raise FileError(folder, f"this folder holds no file that ends in {', '.join(suffixes)}.")
    return files


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Refuse, before any work, an output that is an input or another output, or has no folder."""
    sources = [Path(each) for each in inputs if each is not None and os.path.exists(each)]  # noqa: PTH110
    seen: set[Path] = set()
    for output in (Path(each) for each in outputs if each is not None):
        if output.exists() and any(output.samefile(source) for source in sources):
            raise FileError(output, "is an input, and is never overwritten. Choose another name.")
        if output.resolve() in seen:
            raise FileError(output, "is named for two outputs.")
        if output.is_dir():
            raise FileError(output, "is a folder. Name a file.")
        if not output.parent.is_dir():
            raise FileError(output, f"cannot be written, since there is no folder {output.parent}.")
        seen.add(output.resolve())
