"""An experiment's summary and tables, and their folder."""

import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from neqsys.errors import FileError
from neqsys.formats.paths import check_outputs, existing
from neqsys.formats.table import write_table
from sinex.text import read_bytes

FORMAT = 1
SUMMARY, REPORT, FIGURES = "summary.json", "report.html", "figures"
OF_SERIES = ("statistics", "empirical_correlations", "means", "published", "comparison")
TABLES = (
    *("results", "series", "estimates", "stations", "between", "formal_correlations"),
    *("spectrum", "resampling", *OF_SERIES),
)
_FILES = (SUMMARY, REPORT, *(f"{name}.{kind}" for name in TABLES for kind in ("parquet", "csv")))


@dataclass(frozen=True, eq=False)
class Results:
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]


def plain(value: Any) -> Any:
    """The value in JSON's own types; what is not a finite number or a time becomes null."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if pd.isna(value) or (isinstance(value, float) and np.isinf(value)):
        return None
    if isinstance(value, np.datetime64 | pd.Timestamp):
        return pd.Timestamp(value).isoformat()
    return value.item() if isinstance(value, np.generic) else value


def is_experiment(folder: Path) -> bool:
    try:
        return _read_summary(folder) is not None
    except FileError:
        return False


def _read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    if not path.is_file():
        raise FileError(folder, "is not the folder of an experiment: it has no summary.json.")
    try:
        summary = json.loads(read_bytes(path))
    except (ValueError, RecursionError) as error:
        raise FileError(path, "is damaged.", getattr(error, "lineno", None)) from None
    if not isinstance(summary, dict) or not {"experiment_format", "tables"} <= summary.keys():
        raise FileError(path, "is not the summary of an experiment.")
    if summary["experiment_format"] != FORMAT:
        raise FileError(path, "was written by a later neqsys. Upgrade, or run the experiment anew.")
    return summary


def read_results(folder: Path) -> Results:
    """All but the estimates, which are large and which nothing here needs."""
    summary, tables = _read_summary(existing(folder)), {}
    for name in (name for name in TABLES if name in summary["tables"] and name != "estimates"):
        path = existing(folder / f"{name}.parquet")
        try:
            tables[name] = pd.read_parquet(path)
        except (pa.ArrowException, OSError):
            raise FileError(path, "is damaged. Run the experiment again.") from None
    return Results(summary, tables)


def check_folder(folder: Path, inputs: Iterable[Path], csv: bool = False) -> None:
    """Refuse, before any work, a folder where the results would replace something else."""
    if folder.exists() and not folder.is_dir():
        raise FileError(folder, "is a file. Name a folder for the results.")
    if (folder / SUMMARY).exists() and not is_experiment(folder):
        raise FileError(folder, "holds the results of something else. Choose another folder.")
    if folder.is_dir():
        check_outputs([folder / name for name in _FILES], inputs)
    ours = _listed_files(_read_summary(folder)) if is_experiment(folder) else set()
    for path in (folder / f"{name}.csv" for name in TABLES if csv):
        if path.exists() and path.name not in ours:
            raise FileError(path, "is not from an experiment, and --csv would replace it.")


def result_files(folder: Path) -> list[Path]:
    return [folder / name for name in _FILES if name != REPORT]


@contextmanager
def staged(folder: Path, summary: dict[str, Any]) -> Iterator[Path]:
    """A place for files, which then move into the folder together, the summary last.

    The older experiment's tables and figures go, unless the summary still lists them.
    """
    older = _read_summary(folder) if is_experiment(folder) else {}
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=".experiment-", dir=folder))
    try:
        yield stage
        text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
        (stage / SUMMARY).write_text(text + "\n", encoding="utf-8", errors="backslashreplace")
        for name in (SUMMARY, *_listed_files(older) - _listed_files(summary)):
            (folder / name).unlink(missing_ok=True)
        for path in sorted(stage.rglob("*.*"), key=lambda path: path.name == SUMMARY):
            place = folder / path.relative_to(stage)
            place.parent.mkdir(exist_ok=True)
            path.replace(place)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if is_new and not any(folder.iterdir()):
            folder.rmdir()


def _listed_files(summary: dict[str, Any]) -> set[str]:
    kinds = ("parquet", "csv") if summary.get("settings", {}).get("csv") else ("parquet",)
    tables = {f"{n}.{kind}" for n in TABLES if n in summary.get("tables", ()) for kind in kinds}
    return tables | {f"{FIGURES}/{Path(name).name}" for name in summary.get("figures", ())}


def write_tables(tables: dict[str, pd.DataFrame], folder: Path, csv: bool) -> None:
    for name, table in tables.items():
        for kind in ("parquet", "csv") if csv else ("parquet",):
            write_table(table, folder / f"{name}.{kind}")
