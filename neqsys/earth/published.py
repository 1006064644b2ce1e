"""The tables of published coefficients that ship with the package."""

from functools import cache
from pathlib import Path

import numpy as np

from neqsys.arrays import Floats


@cache
def published_table(name: str) -> Floats:
    """The numbers of tables/<name>.txt, read-only. Its header names the source and the units."""
    table = np.loadtxt(Path(__file__).with_name("tables") / f"{name}.txt", encoding="utf-8")
    table.flags.writeable = False
    return table
