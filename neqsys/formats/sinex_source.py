"""A SINEX file on its way in, with a record of what had to be assumed about it."""

from dataclasses import dataclass, field
from pathlib import Path

from neqsys.errors import FileError, warn
from sinex.document import Sinex

OUR_SOFTWARE = "neqsys"


class NoParameters(FileError):
    """A whole SINEX file that is no solution, such as a list of discontinuities."""


class NoEstimates(FileError):
    """A SINEX file that has normal equations, but no estimates."""


@dataclass(eq=False)
class Source:
    """The document as read. `notes` grows while it is interpreted, and ends up in the metadata."""

    path: str
    document: Sinex
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return Path(self.path).name

    @property
    def software(self) -> str:
        return " ".join(text for key, text in self.document.reference if key == "SOFTWARE")

    @property
    def is_ours(self) -> bool:
        return self.software.startswith(OUR_SOFTWARE)

    def note(self, assumption: str) -> None:
        self.notes.append(assumption)

    def warn(self, trouble: str) -> None:
        """A note that the user must see at once."""
        self.note(trouble)
        warn(f"{self.path}: {trouble}")

    def fault(self, block: str, cause: str) -> FileError:
        """The error for a fault in a block, at the line where that opens."""
        return FileError(self.path, cause, self.document.block_lines.get(block))
