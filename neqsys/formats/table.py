"""Tables out, as Parquet or CSV."""

import pandas as pd

from neqsys.errors import FileError
from neqsys.formats.paths import PathLike, format_suffix
from sinex.text import open_output

TABLE_SUFFIXES = (".parquet", ".csv")


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """Write by the name's ending, without the index. Every number keeps all its digits."""
    suffix = format_suffix(path)
    if suffix not in TABLE_SUFFIXES:
        raise FileError(path, "a table is written as .parquet or .csv.")
    with open_output(path) as stream:
        if suffix == ".parquet":
            stream.write(table.to_parquet(index=False))
        else:
            safe = table.apply(_as_text) if len(table) else table
            safe = safe.set_axis(_as_text(pd.Series(table.columns, dtype=object)), axis=1)
            stream.write(safe.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%S").encode())


def _as_text(column: pd.Series) -> pd.Series:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if column.dtype.kind != "O":
        return column
    plain = column.astype(object)
    formula = plain.notna() & plain.astype(str).str.match(r"\s*[=+\-@]|[\t\r]")
    formula &= plain.map(type) == str  # noqa: E721
    return plain.where(~formula, "'" + plain.astype(str))
