"""The report: one HTML page that needs nothing beside it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from neqsys.analysis.linear import DYNAMIC, HELMERT, NORMALISED_C20
from neqsys.errors import InputError, listed, suggest
from neqsys.formats.config import toml_text
from neqsys.report import labels
from neqsys.report.analysis import AS_PROCESSED
from neqsys.report.charts import TO_SURFACE_MM
from neqsys.report.figures import Figures
from neqsys.report.plan import MOST_IN_DETAIL
from neqsys.report.plot import COLOURS, MARKERS, SIGNS, Look
from neqsys.report.results import Results
from sinex.text import open_output

_OF_MANY = 3  # variants in the charts, where there are too many to show all
_SHORTEST_TREND = np.timedelta64(90, "D")


class Page:
    def __init__(self, results: Results, variants: Sequence[str] = ()) -> None:
        self.summary, self.tables = results.summary, results.tables
        solved = [each["name"] for each in self.summary["variants"] if each["solved"]]
        for name in variants:
            if name not in solved:
                raise InputError(f"there is no solved variant {name}.{suggest(name, solved)}")
        if len(variants) > MOST_IN_DETAIL:
            raise InputError(f"the figures can show at most {MOST_IN_DETAIL} variants.")
        many = not variants and len(solved) > MOST_IN_DETAIL
        shown = list(dict.fromkeys(variants)) or (solved[:_OF_MANY] if many else solved)
        self.looks = [Look(*look) for look in zip(shown, COLOURS, MARKERS, SIGNS, strict=False)]
        self.figures = Figures(results, self.looks, self.looks[:1] if many else self.looks)
        self.sections = self.figures.sections()

    def write(self, path: Path) -> None:
        text = _templates().get_template("report.html").render(self._contents())
        with open_output(path) as stream:
            stream.write(text.encode("utf-8", "replace"))

    def save_figures(self, folder: Path, kind: str) -> list[Path]:
        folder.mkdir(exist_ok=True)
        plots = {
            folder / (re.sub(r"[^\w-]", "_", plot.name) + f".{kind}"): plot
            for plots in self.sections.values()
            for plot in plots
        }
        for path, plot in plots.items():
            plot.save(path)
        return list(plots)

    def _contents(self) -> dict[str, Any]:
        summary, variants = self.summary, self.summary["variants"]
        epochs = pd.to_datetime([each["epoch"] for each in summary["inputs"]]).dropna()

        def present(quantities: Sequence[str]) -> list[str]:
            return [name for name in quantities if any(name in each["sigma"] for each in variants)]

        return {
            **summary,
            "days": sorted({f"{day:%Y-%m-%d}" for day in epochs}),
            "has_trend": len(epochs) > 2 and epochs.max() - epochs.min() >= _SHORTEST_TREND,
            "references": dict.fromkeys(v["reference"] or "a priori coordinates" for v in variants),
            "helmert": present(HELMERT),
            "dynamic": present((*DYNAMIC, NORMALISED_C20)),
            "looks": {look.name: look for look in self.looks},
            "plots": self.sections,
            "failures_by_reason": self._failures(),
            "between": self._between(),
            "statistics": self._statistics(),
            "orbit_rows": self._orbits(),
            "influential": self._influential(),
            "stations": self._stations(),
            "settings_toml": toml_text(summary["settings"]).strip(),
        }

    def _shown(self, table: str) -> pd.DataFrame:
        rows = self.tables.get(table, pd.DataFrame({"variant": []}))
        return rows[rows["variant"].isin([AS_PROCESSED, *(look.name for look in self.looks)])]

    def _failures(self) -> list[tuple[tuple[str, str], str]]:
        inputs: dict[tuple[str, str], list[str]] = {}
        for each in self.summary["failures"]:
            inputs.setdefault((each["variant"], each["reason"]), []).append(each["input"])
        return [(key, listed(names, 12)) for key, names in inputs.items()]

    def _between(self) -> Any:
        table = self._shown("between")
        if table.empty:
            return []
        table = table[table["minus"].isin([look.name for look in self.looks])]
        groups = table.groupby(["variant", "minus"], sort=False)[[*HELMERT, "rms_mm"]]
        return groups.mean().reset_index().to_dict("records")

    def _statistics(self) -> Any:
        table = self._shown("statistics")
        if table.empty or not self.summary["each"]:
            return []
        return table.iloc[pd.factorize(table["quantity"])[0].argsort(kind="stable")].to_dict(
            "records"
        )

    def _orbits(self) -> list[dict[str, Any]]:
        """Of a single arc, which has no series to plot."""
        table = self._shown("series")
        if table.empty or self.summary["each"]:
            return []
        rows: dict[tuple[str, str], dict[str, Any]] = {}
        for own in table[table["quantity"].str.startswith("orbit_")].itertuples():
            group, *name = own.quantity.removeprefix("orbit_").rsplit("_", 2)
            row = rows.setdefault((group, own.variant), {"group": group, "variant": own.variant})
            row["_".join(name)] = own.value
        return list(rows.values())

    def _influential(self) -> list[dict[str, Any]]:
        """For each variant, the stations whose absence moves the frame most."""
        table = self._shown("resampling")
        if table.empty:
            return []
        table = table[table["left_out"] != ""]
        squares = (table[list(HELMERT)] * pd.Series(TO_SURFACE_MM)).pow(2).sum(axis=1, min_count=1)
        lengths = squares.groupby([table["variant"], table["left_out"]], sort=False).mean() ** 0.5
        return [
            {"variant": name, "sites": list(own.droplevel(0).nlargest(4).items())}
            for name, own in lengths.dropna().groupby(level=0, sort=False)
        ]

    def _stations(self) -> Any:
        table = self.figures.stations
        if table.empty:
            return []
        own = table[table["variant"] == self.looks[0].name].sort_values("site")
        return (
            own.assign(description=own.get("description", ""))
            .fillna({"description": ""})
            .to_dict("records")
        )


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("neqsys.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    filters = (labels.label, labels.unit, labels.number, labels.amount, labels.verdict)
    templates.filters.update({each.__name__: each for each in filters})
    return templates
