"""Header lines of the RINEX family, which carry their label from column 61 on."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from neqsys.errors import FileError
from neqsys.formats.fields import Text, number


@dataclass(frozen=True)
class Labelled:
    """One header line, in upper case."""

    text: Text
    row: int
    label: str
    content: str

    def error(self, cause: str) -> FileError:
        return self.text.error(self.row, cause)

    def field(self, start: int, stop: int) -> str:
        if "\t" in self.content[:stop]:
            raise self.error("a tab stands among fixed columns, so their places are lost.")
        return self.content[start:stop].strip()

    def numbers(self, count: int) -> list[float]:
        """The first numbers of the line. Two that fill their fields may touch at a minus sign."""
        words = re.sub(r"(?<=\d)-", " -", self.content).split()[:count]
        try:
            if len(words) == count:
                return [number(word) for word in words]
        except ValueError:
            pass
        needed = "a number" if count == 1 else f"{count} numbers"
        raise self.error(f"{self.label} needs {needed}, not {self.content.strip()[:60]!r}.")


def labelled_lines(text: Text, rows: Iterable[int], labels: tuple[str, ...]) -> list[Labelled]:
    """The rows that end in one of the labels, wherever accented letters or tabs have pushed it."""
    found = []
    for row in rows:
        line = text.line(row).upper()
        if line.endswith(labels):
            label = next(label for label in labels if line.endswith(label))
            found.append(Labelled(text, row, label, line[: -len(label)]))
        elif (label := line[60:80].strip()) in labels:
            found.append(Labelled(text, row, label, line[:60]))
    return found


def find_label(text: Text, label: str, first_row: int = 0) -> int | None:
    """The first row from `first_row` on that ends in the label."""
    pattern = re.compile(rb"(?mi)" + re.escape(label.encode()) + rb"[ \t]*$")
    found = pattern.search(text.data, int(text.starts[first_row]))
    return text.row_at(found.start()) if found else None


def header_rows(text: Text, first_label: str, kind: str, first_row: int = 0) -> range:
    """The rows from the line with `first_label` to END OF HEADER."""
    first = find_label(text, first_label, first_row)
    if first is None:
        raise FileError(text.path, f"this is not {kind}: no line is labelled {first_label}.")
    last = find_label(text, "END OF HEADER", first)
    if last is None:
        raise text.error(-1, "the header has no END OF HEADER. The file looks cut short.")
    return range(first, last + 1)
