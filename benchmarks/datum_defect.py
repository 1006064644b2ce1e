"""The datum-defect experiment of König (2015), table 4.2, from simulated observations.

Arcs are kept in the folder as they are finished, so a run that was stopped goes on from there.
Several runs with different variants can share one folder.
"""

import argparse
import math
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks.datum_defect_arcs import (
    CASES,
    VARIANTS,
    errors_mm,
    process,
    scenario_of,
    stored_path,
)
from neqsys.simulate.run import dates

DAYS = 28


@dataclass(frozen=True)
class Row:
    """One figure, in mm at the Earth's surface, and the span in which it is accepted."""

    title: str
    variant: str
    case: str
    quantity: str
    published: str = ""
    accept: tuple[float, float] | None = None
    statistic: str = "scatter"


ROWS = [
    *(
        Row("no constraint", "champ", "free", name, "≤ 0.3", (0, 0.7))
        for name in ("C11", "S11", "tx", "ty")
    ),
    Row("no constraint", "champ", "free", "C10", "68.5", (40, 200)),
    Row("no constraint", "champ", "free", "tz", "68.6", (40, 200)),
    Row("no constraint", "champ", "free", "rz", "205.7", (100, math.inf)),
    *(Row("initial states held", "champ", "held", name, "0.2", (0, 0.6)) for name in ("C10", "tz")),
    Row("CC at 10 cm", "champ", "cc", "C10", "57.8", (56, 60), "mean"),
    Row("CC at 10 cm", "champ", "cc", "C10", "2.4", (0.9, 3.5)),
    Row("NN on tz and rz", "champ", "nn", "C10", "", (0, 0.7), "formal"),
    Row("GRACE pair, no K-band", "pair", "no K-band", "C10", "101.0", (40, 200)),
    Row("GRACE pair, no K-band", "pair", "no K-band", "rz", "296.2"),
    Row("GRACE pair with K-band", "pair", "free", "C10"),
    Row("CHAMP and GRACE, no K-band", "all-three", "no K-band", "C10", "47.8"),
    Row("CHAMP and GRACE, no K-band", "all-three", "no K-band", "rz", "122.9"),
    Row("CHAMP and GRACE with K-band", "all-three", "free", "C10", "23.3"),
    Row("CHAMP and GRACE with K-band", "all-three", "free", "rz", "152.1"),
    Row("a polar GPS plane", "polar", "free", "C10", "55.7"),
    Row("a polar GPS plane", "polar", "free", "rz", "169.9"),
    *(
        Row(f"rotation at 1/{n}", f"rate-1of{n}", "no turn", name)
        for n in (2, 4, 8, 16)
        for name in ("tx", "ty")
    ),
    *(
        Row("no rotation", "rate-0", "no turn", name, "unresolved", (20, math.inf))
        for name in ("tx", "ty")
    ),
]


def series(paths):
    """The error and the formal error of each quantity, for each case that the rows need."""
    needed = dict.fromkeys((row.variant, row.case) for row in ROWS)
    solved = {
        (variant, case, path.stem): errors_mm(path, **CASES[case])
        for variant, case in needed
        for path in paths.get(variant, ())
    }
    return pd.concat(solved, names=["variant", "case", "day"]).reset_index()


def table(errors):
    """Our figures beside the published ones."""
    figures = errors.groupby(["variant", "case", "quantity"]).agg(
        days=("error", "size"),
        mean=("error", "mean"),
        scatter=("error", "std"),
        formal=("formal", lambda sigmas: (sigmas**2).mean() ** 0.5),
    )
    lines = []
    for row in ROWS:
        if (key := (row.variant, row.case, row.quantity)) in figures.index:
            found = figures.loc[key]
            judged = _judged(row.statistic, found[row.statistic], row.accept, found["days"])
            names = {"case": row.title, "of": row.quantity}
            lines.append({**names, **found, "published": row.published, **judged})
    return pd.DataFrame(lines).astype({"days": int})


def relations(errors):
    """The two statements of the experiment that are no single figure."""
    by_day = errors.pivot(index="day", columns=["variant", "case", "quantity"], values="error")
    lines = []
    if ("champ", "free", "C10") in by_day:
        free = by_day["champ", "free", "C10"].dropna()
        together = free.corr(by_day["champ", "free", "tz"]) if len(free) > 2 else math.nan
        judged = _judged("", together, (0.999, 1), len(free))
        lines.append({"relation": "correlation of C10 and tz", "value": together, **judged})
    if ("pair", "free", "C10") in by_day:
        ranged = by_day["pair", "free", "C10"].dropna()
        ratio = ranged.std() / by_day["pair", "no K-band", "C10"].std()
        judged = _judged("", ratio, (0, 0.5), len(ranged))
        lines.append(
            {"relation": "scatter of C10 with K-band, over without", "value": ratio, **judged}
        )
    return pd.DataFrame(lines, columns=["relation", "value", "accept", "verdict"])


def _judged(statistic, value, accept, days):
    if accept is None:
        return {"accept": "", "verdict": ""}
    low, high = accept
    span = (
        f"< {high:g}" if low == 0 else f"> {low:g}" if high == math.inf else f"{low:g} to {high:g}"
    )
    verdict = "too few days" if days < DAYS else "ok" if low <= value <= high else "MISSED"
    return {"accept": f"{statistic} {span}".strip(), "verdict": verdict}


def stored_arcs(folder, variants, days, thinning, compute=True):
    """The paths of each variant's arcs. Those that are not there yet are made, day by day."""
    scenarios = {name: scenario_of(name, thinning, {"days": days}) for name in variants}
    paths = {name: [] for name in variants}
    for date in dates(scenarios[variants[0]]):
        for name, scenario in scenarios.items():
            path, start = stored_path(folder, name, scenario, date), time.process_time()
            if compute and not path.exists():
                process(scenario, date, path)
                print(f"{name} {date}: {time.process_time() - start:.0f} s", file=sys.stderr)
            paths[name] += [path] * path.exists()
    return paths


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the arcs and the series")
    parser.add_argument("--days", type=int, default=DAYS)
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    parser.add_argument("--thinning", type=int, default=10, help="keep every nth observation")
    parser.add_argument("--stored", action="store_true", help="only report on finished arcs")
    given = parser.parse_args()
    if given.days < 1 or given.thinning < 1:
        parser.error("--days and --thinning must be at least 1")
    paths = stored_arcs(given.folder, given.variants, given.days, given.thinning, not given.stored)
    if not any(paths.values()):
        parser.error(f"{given.folder} holds no arc of these variants")
    errors = series(paths)
    errors.to_csv(given.folder / "series.csv", index=False)
    figures, related = table(errors), relations(errors)
    print("Estimate minus truth, in mm at the Earth's surface")
    print(figures.to_string(index=False, float_format="%.2f", na_rep=""))
    if len(related):
        print(related.to_string(index=False, float_format="%.5f", na_rep=""))
    return int("MISSED" in {*figures["verdict"], *related["verdict"]})


if __name__ == "__main__":
    sys.exit(main())
