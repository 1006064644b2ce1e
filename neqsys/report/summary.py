"""The tables of an experiment, joined over its inputs and summed up."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from neqsys.analysis import time_series
from neqsys.analysis.experiment import Tables
from neqsys.analysis.linear import DYNAMIC, HELMERT, NORMALISED_C20
from neqsys.analysis.variant import Variant
from neqsys.errors import SingularError, listed
from neqsys.normals.metadata import merge_metadata
from neqsys.report.analysis import Analysis, check_names
from neqsys.report.plan import Plan
from neqsys.report.results import FORMAT, Results, plain

_GRAVITY = ("gm_m3_s2", "radius_m", "tide_system")
_NUMBER = r"\b\d[\d.,]*"
_QUANTITIES = (*HELMERT, *DYNAMIC, NORMALISED_C20)


def gathered(analyses: Sequence[Analysis], plan: Plan, failed: Mapping[str, str]) -> Results:
    """Refuses inputs that repeat or contradict each other, and an experiment with no solution."""
    properties = merge_metadata([each.metadata for each in analyses]).properties
    check_names(plan, analyses)
    epochs = pd.Series([each.epoch for each in analyses], dtype="datetime64[s]")
    analyses = [analyses[number] for number in epochs.sort_values(kind="stable").index]
    tables = _joined(analyses)
    results = tables["results"]
    if not results["solved"].any():
        raise SingularError(_why_none(results))
    if "series" in tables:
        tables["series"] = time_series.with_outliers(tables["series"])
    if len(analyses) > 1:
        tables |= series_tables(tables["series"])
    summary = {
        "experiment_format": FORMAT,
        "title": plan.settings.title,
        "each": len(analyses) > 1,
        "variants": _variants(plan.variants, tables),
        "failures": results[~results["solved"]][["input", "variant", "reason"]].to_dict("records"),
        "failed_inputs": dict(failed),
        "warnings": _warnings(analyses, results),
        "inputs": [about for each in analyses for about in each.inputs],
        "gravity": {key: properties[key] for key in _GRAVITY if key in properties},
        "settings": plan.settings.model_dump(exclude_defaults=True),
        "tables": list(tables),
    }
    return Results(plain(summary), tables)


def series_tables(series: pd.DataFrame) -> Tables:
    return {
        "statistics": time_series.statistics(series),
        "empirical_correlations": time_series.empirical_correlations(series, (*HELMERT, *DYNAMIC)),
    }


def _joined(analyses: Sequence[Analysis]) -> Tables:
    """Files of one name in several folders go by their paths."""
    names, parts = Counter(each.name for each in analyses), dict[str, list[pd.DataFrame]]()
    for each in analyses:
        for title, table in each.tables.items():
            named = table.assign(input=each.inputs[0]["path"]) if names[each.name] > 1 else table
            parts.setdefault(title, []).append(named)
    return {title: pd.concat(tables, ignore_index=True) for title, tables in parts.items()}


def _why_none(results: pd.DataFrame) -> str:
    first = results.iloc[0]
    if results["reason"].nunique() == 1:
        return str(first["reason"])
    return (
        f"no variant can be solved. For {first['variant']} on {first['input']}: {first['reason']}"
    )


def _variants(variants: Sequence[Variant], tables: Tables) -> list[dict[str, Any]]:
    """Means over the inputs that each variant solved, with the scatter and the RMS formal error."""
    results, series = tables["results"], tables.get("series")
    solved = results[results["solved"]].groupby("variant", sort=False)
    numbers = results.select_dtypes("number").columns.tolist()
    means, datums = solved[numbers].mean().to_dict("index"), solved["datum"].unique().to_dict()
    counts, forced = solved.size().to_dict(), solved["overconstrained"].sum().to_dict()
    largest = solved["baseline_max_mm"].max().to_dict()
    by_quantity: dict[str, dict[str, dict[str, float]]] = {}
    if series is not None:
        own = series[series["quantity"].isin(_QUANTITIES)].assign(variance=series["sigma"] ** 2)
        groups = own.groupby(time_series.KEYS, sort=False)
        figures = {
            "sigma": groups["variance"].mean() ** 0.5,
            "scatter": groups["value"].std(),
            "apriori": groups["apriori"].mean(),
            "data_share": groups["data_share"].mean(),
        }
        for key, values in figures.items():
            for (name, quantity), value in values.dropna().items():
                by_quantity.setdefault(name, {}).setdefault(key, {})[quantity] = value
    return [
        {
            "name": (name := variant.name),
            "datum": listed(datums.get(name, [variant.datum])),
            "reference": variant.reference.metadata.name if variant.reference else None,
            "choices": _choices(variant),
            "solved": counts.get(name, 0),
            "failed": len(results) // len(variants) - counts.get(name, 0),
            "overconstrained": forced.get(name, 0),
            **means.get(name, dict.fromkeys(numbers)),
            "baseline_max_mm": largest.get(name),
            **{key: {} for key in ("sigma", "scatter", "apriori", "data_share")},
            **by_quantity.get(name, {}),
        }
        for variant in variants
    ]


def _choices(variant: Variant) -> dict[str, Any]:
    keys = ("stations", "fix", "constrain", "weights", "ambiguities", "free", "kband_weight")
    chosen = {key: getattr(variant, key) for key in keys}
    return {key: value for key, value in chosen.items() if value or value == 0}


def _warnings(analyses: Sequence[Analysis], results: pd.DataFrame) -> list[str]:
    """Once for all that differ only in their numbers, with the variants unless all gave it."""
    rows = results[["input", "variant"]].assign(text=results["warnings"].str.split("\n"))
    rows = rows.explode("text").query("text != ''")
    messages = [text for each in analyses for text in each.warnings]
    for _, own in rows.groupby(rows["text"].str.replace(_NUMBER, "", regex=True), sort=False):
        text, inputs = own["text"].iloc[0], own["input"].nunique()
        if own["variant"].nunique() < results["variant"].nunique():
            text = f"variant {listed(own['variant'], 4)}: {text}"
        if len(analyses) > 1:
            text += f" ({own['input'].iloc[0]}{f', and {inputs - 1} more' * (inputs > 1)})"
        messages.append(text)
    return list(dict.fromkeys(messages))
