"""The errors and the warning that bad input causes."""

import os


class InputError(ValueError):
    """Input that cannot be used. The message gives the cause and what to do next."""


class FileError(InputError):
    """A fault in a file, at a line (counted from 1) where one is known."""

    def __init__(self, path: str | os.PathLike[str], cause: str, line: int | None = None) -> None:
        super().__init__(os.fspath(path), cause, line)
        self.path, self.cause, self.line = os.fspath(path), cause, line

    def __str__(self) -> str:
        place = self.path if self.line is None else f"{self.path}, line {self.line}"
        return f"{place}: {self.cause}"


class InputWarning(UserWarning):
    """Something is off in the input. The message says what was done about it."""
