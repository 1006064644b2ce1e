"""Tell whether a result is whole, and was made from the files and settings now in force."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sinex.text import atomic_path

Digests = dict[str, list[Any]]
"""By path: the file's size and two times, and the SHA-256 of its content."""


def digests(paths: Iterable[Path], known: Mapping[str, list[Any]] | None = None) -> Digests:
    """A file is read again only if the file system says that it may have changed."""
    found = {}
    for path in paths:
        signature, before = _signature(path), (known or {}).get(str(path), [])
        if before[:-1] == signature:
            found[str(path)] = before
        else:
            with path.open("rb") as stream:
                found[str(path)] = [*signature, hashlib.file_digest(stream, "sha256").hexdigest()]
    return found


def moved(digest: list[Any], path: Path) -> list[Any]:
    """The digest of a file that was renamed to this path."""
    return [*_signature(path), digest[-1]]


def _signature(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _contents(found: Digests) -> list[tuple[str, str]]:
    """Without the folders, so that data and results may be moved."""
    return sorted((Path(path).name, digest[-1]) for path, digest in found.items())


def key_of(settings: str, inputs: Digests) -> str:
    text = json.dumps([version("neqsys"), settings, _contents(inputs)])
    return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class Stamp:
    """It lies beside the results, and is written after the last of them.

    `facts` are JSON values about the results, for the summary of a later run.
    """

    key: str
    inputs: Digests
    results: Digests
    facts: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> "Stamp":
        """A stamp that is absent or damaged vouches for nothing."""
        try:
            stored = json.loads(path.read_bytes())
            inputs, results = (
                {name: [*digest[:3], str(digest[3])] for name, digest in stored[part].items()}
                for part in ("inputs", "results")
            )
            return cls(stored["key"], inputs, results, dict(stored["facts"]))
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return cls("", {}, {}, {})

    def renewed(self, key: str, inputs: Digests, folder: Path) -> "Stamp | None":
        """The stamp as of now, if it has this key and its results are in the folder, unchanged."""
        paths = [folder / Path(path).name for path in self.results]
        if key != self.key or not paths or not all(path.is_file() for path in paths):
            return None
        results = digests(paths, self.results)
        whole = _contents(results) == _contents(self.results)
        return Stamp(key, inputs, results, self.facts) if whole else None

    def write(self, path: Path) -> None:
        with atomic_path(path) as temporary:
            temporary.write_text(json.dumps(vars(self)), encoding="utf-8")
