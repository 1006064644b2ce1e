"""An experiment's results as plain tables, for a terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from neqsys.analysis.linear import DYNAMIC, HELMERT
from neqsys.report.labels import amount, label, number, unit, verdict

_SIDE_BY_SIDE = 5  # variants as columns; more are rows


def table(rows: Sequence[Sequence[str]], texts: int = 1) -> str:
    """The first `texts` columns flush left, the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            f"{cell:{'<' if place < texts else '>'}{width}}"
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines).replace("−", "-").replace("–", "-")


def _heading(quantity: str) -> str:
    return f"{label(quantity)} ({unit(quantity)})" if unit(quantity) else label(quantity)


def experiment_text(summary: Mapping[str, Any]) -> str:
    variants, count = summary["variants"], len(summary["inputs"])
    few, spread = len(variants) <= _SIDE_BY_SIDE, "scatter" if summary["each"] else "sigma"

    def cell(variant: Mapping[str, Any], quantity: str) -> str:
        error = variant[spread].get(quantity) if few else None
        plus = "" if error is None else f" ± {amount(error, quantity)}"
        return amount(variant.get(quantity), quantity) + plus

    quantities = [*HELMERT, *(DYNAMIC if few else ()), "rms_mm", "deformation_mm"]
    quantities += ["square_sum_rise", "variance_factor"] * few
    rows = [["", *(each["name"] for each in variants)]]
    rows += [
        [
            _heading(name) if few or name != "rms_mm" else "RMS (mm)",
            *(cell(v, name) for v in variants),
        ]
        for name in quantities
        if any(each.get(name) is not None for each in variants)
    ]
    if any(map(verdict, variants)):
        rows.append(["network", *map(verdict, variants)])
    if summary["each"]:
        rows.append(["inputs solved", *(str(each["solved"]) for each in variants)])
    heading = f"The stack of {count} inputs" if count > 1 else summary["inputs"][0]["name"]
    heading = f"The mean over {count} inputs" if summary["each"] else heading
    errors = f", ± {'scatter' if summary['each'] else 'formal error'}" * few
    return f"{heading}{errors}\n{table(rows if few else list(zip(*rows, strict=True)))}"


def series_text(summary: Mapping[str, Any]) -> str:
    """The orbits and the residuals are left to the tables and the report."""
    shown = [row for row in summary["statistics"] if row["quantity"] in (*HELMERT, *DYNAMIC)]
    columns = {"mean": "mean", "scatter": "scatter", "rms": "RMS", "trend_per_year": "trend/y"}
    columns |= {"trend_sigma_per_year": "±", "annual_amplitude": "annual"}
    columns |= {"semiannual_amplitude": "semi-annual"}
    keys = [key for key in columns if any(row[key] is not None for row in shown)]
    rows = [["variant", "series", "count", "outliers", *(columns[key] for key in keys)]]
    rows += [
        [row["variant"], _heading(row["quantity"]), str(row["count"]), str(row["outliers"])]
        + [amount(row[key], row["quantity"]) for key in keys]
        for row in shown
    ]
    parts = [table(rows, 2)]
    if "means" in summary:
        parts.append(_means_text(summary["means"]))
    if "comparison" in summary:
        rows = [
            ["variant", "ours", "published", "spans", "mean (mm)", "scatter (mm)", "correlation"]
        ]
        rows += [
            [row["variant"], row["ours"].replace("_mm", "")]
            + [f"{label(row['quantity'])} of {row['source']}", str(row["spans"])]
            + [number(row[key]) for key in ("mean_difference_mm", "scatter_mm", "correlation")]
            for row in summary["comparison"]
        ]
        parts.append(
            "\n".join(["Ours minus published", table(rows, 3), *summary["comparison_notes"]])
        )
    return "\n\n".join(parts)


def _means_text(means: Sequence[Mapping[str, Any]]) -> str:
    spans: dict[tuple[str, str], dict[str, float]] = {}
    for row in means:
        if row["quantity"] in (*HELMERT, *DYNAMIC[:3]):
            spans.setdefault((row["variant"], row["start"][:10]), {})[row["quantity"]] = row["mean"]
    names = list(dict.fromkeys(name for values in spans.values() for name in values))
    rows = [[*key, *(amount(values.get(n), n) for n in names)] for key, values in spans.items()]
    return table([["variant", "mean from", *map(_heading, names)], *rows], 2)
