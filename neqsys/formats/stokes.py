"""Lines that give spherical harmonic coefficients by degree and order."""

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.formats.fields import Text

HIGHEST_DEGREE = 10_800


def degrees_and_orders(lines: Text, numbers: Floats) -> tuple[Integers, Integers]:
    """From the two columns that hold them. The array that they span stays in step with the file."""
    n, m = numbers.T
    lines.refuse(
        (n != np.floor(n)) | (m != np.floor(m)) | (m < 0) | (m > n),
        "degree and order must be whole numbers, with the order from 0 to the degree.",
    )
    lines.refuse(n > HIGHEST_DEGREE, f"the degree is above the limit of {HIGHEST_DEGREE:,}.")
    lines.refuse(
        n * n > 250_000 + 8 * len(lines),
        f"the degree is far too high for a list of {len(lines):,} coefficients. "
        "The file is damaged or cut short.",
    )
    return n.astype(np.int64), m.astype(np.int64)


def refuse_twice(lines: Text, *keys: Integers) -> None:
    """Raise for the first line that agrees with an earlier one in all keys."""
    order = np.lexsort(keys)
    repeated = np.zeros(len(lines), dtype=bool)
    repeated[order[1:]] = ~np.diff(np.stack(keys)[:, order]).any(axis=0)
    lines.refuse(repeated, "this coefficient is given twice.")


def refuse_open_triangle(lines: Text, n: Integers, m: Integers) -> None:
    """A list that ends before its last coefficient is cut, in whichever order it runs."""
    if not np.any((n == n.max()) & (m == m.max())):
        raise lines.error(
            -1,
            f"the coefficients stop at degree {n[-1]}, order {m[-1]}. The file looks cut short.",
        )


def square(n: Integers, m: Integers, values: Floats, degree: int) -> Floats:
    """Values (line, ...) as an array (..., degree, order), with zeros where no line gives one."""
    result = np.zeros((*values.shape[1:], degree + 1, degree + 1))
    result[..., n, m] = np.moveaxis(values, 0, -1)
    return result
