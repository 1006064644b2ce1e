"""Which figures an experiment gets, by section of its report."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
import pandas as pd

from neqsys.analysis.findings import AXES, FIGURES
from neqsys.analysis.linear import DYNAMIC, HELMERT
from neqsys.report import charts, maps
from neqsys.report.analysis import AS_PROCESSED
from neqsys.report.labels import label
from neqsys.report.plot import FAINT, Look, Plot
from neqsys.report.results import Results

_PROCESSED = Look(AS_PROCESSED, FAINT, "o", "")
_VISIBLE_MM = 0.01


class Figures:
    """Each section is a list of plots, empty where the experiment has nothing for it.

    All `looks` share the charts. The `detailed` ones also get maps and heat maps of their own.
    """

    def __init__(self, results: Results, looks: Sequence[Look], detailed: Sequence[Look]) -> None:
        self.summary, self.tables = results.summary, results.tables
        self.looks, self.detailed = looks, detailed

    def sections(self) -> dict[str, list[Plot]]:
        present = self._rows("series")["quantity"].unique().tolist()
        helmert, dynamic = ([q for q in group if q in present] for group in (HELMERT, DYNAMIC))
        if self.summary["each"]:
            frames = {
                "geometric": self._series([*helmert, *(q for q in FIGURES if q in present)]),
                "dynamic": self._series(dynamic),
            }
        else:
            frames = {"single": self._side_by_side(helmert, dynamic)}
        orbits = [q for q in present if q.startswith("orbit_")]
        gps = [q for q in orbits if q.startswith("orbit_GPS_")]
        residuals = [q for q in present if q.startswith("residual_")]
        return frames | {
            "orbits": self._series(gps),
            "low_orbits": self._series([q for q in orbits if q not in gps]),
            "residuals": self._series([q for q in residuals if "_rms_" in q]),
            "counts": self._series([q for q in residuals if q.endswith("_count")]),
            "formal": self._correlations("formal"),
            "empirical": self._correlations("empirical"),
            "maps": self._maps("", "residuals"),
            "deformation_maps": self._maps("deformation_", "deformation"),
            "resampling": self._resampling(),
            "spectrum": self._spectrum(),
        }

    def _rows(self, table: str) -> pd.DataFrame:
        """The table's rows of the variants that are shown."""
        rows = self.tables.get(table, pd.DataFrame({"variant": [], "quantity": []}))
        return rows[rows["variant"].isin([AS_PROCESSED, *(look.name for look in self.looks)])]

    def _series(self, quantities: Sequence[str]) -> list[Plot]:
        plots = []
        for quantity in quantities:
            series, means, published = (
                table[table["quantity"] == quantity] if table is not None else None
                for table in (self._rows("series"), *map(self.tables.get, ("means", "published")))
            )
            if series is None or series["input"].nunique() < 2:
                continue
            timed = series["epoch"].notna().all() and series["epoch"].nunique() > 1
            timed &= np.ptp(series["epoch"].to_numpy()) > np.timedelta64(1, "h")
            names = self.tables["results" if self.summary["each"] else "series"]["input"].unique()
            draw = partial(
                charts.time_series,
                quantity=quantity,
                series=series,
                looks=[_PROCESSED] if quantity.startswith("residual_") else self.looks,
                order=None if timed else {name: place for place, name in enumerate(names, 1)},
                means=means,
                published=published,
            )
            plots.append(Plot(f"series-{quantity}", label(quantity), draw))
        return plots

    def _side_by_side(self, helmert: list[str], dynamic: list[str]) -> list[Plot]:
        draw = partial(charts.components, series=self._rows("series"), looks=self.looks)
        groups = {
            "geometric": ("Geometric frame, against the reference", helmert),
            "dynamic": ("Dynamic frame, against a priori", dynamic),
        }
        plots = [
            Plot(name, title, partial(draw, quantities=quantities))
            for name, (title, quantities) in groups.items()
            if quantities
        ]
        values = {each["name"]: each["deformation_mm"] for each in self.summary["variants"]}
        looks = [look for look in self.looks if values[look.name] is not None]
        if len(looks) > 1:
            bars = partial(charts.bars, values=values, looks=looks)
            size = (3.8, max(2.2, 0.9 + 0.3 * len(looks)))
            plots.append(Plot("deformation", "Deformation", bars, size, (0.3, 0.45, 0.22, 0.3)))
        return plots

    def _correlations(self, kind: str) -> list[Plot]:
        table = self._rows(f"{kind}_correlations")
        return [
            Plot(
                f"{kind}-correlations-{place}",
                f"{kind.capitalize()}: {look.name}",
                partial(charts.correlations, pairs=pairs),
                (3.8, 3.7),
                (0.5, 0.45, 0.1, 0.32),
            )
            for place, look in enumerate(self.detailed, 1)
            if len(pairs := table[table["variant"] == look.name])
        ]

    @cached_property
    def stations(self) -> pd.DataFrame:
        """A row a variant and station, with its mean over the inputs."""
        table = self._rows("stations")
        if table.empty:
            return table
        how = {name: "mean" for name in table if name.endswith("_mm")}
        how |= {name: "first" for name in table if name.endswith(("_deg", "description"))}
        groups = table.groupby(["variant", "site", "point"], sort=False)
        return groups.agg(how | {"in_datum": "any", "input": "nunique"}).reset_index()

    def _maps(self, prefix: str, title: str) -> list[Plot]:
        """All on one scale. A deformation too small to see on it gets no map."""
        if self.stations.empty:
            return []
        columns, shown = [f"{prefix}{axis}_mm" for axis in AXES], {}
        size_mm = max(
            maps.round_size(own[columns].to_numpy()) for _, own in self.stations.groupby("variant")
        )
        visible_mm = max(_VISIBLE_MM, size_mm / 10)
        for place, look in enumerate(self.detailed, 1):
            own = self.stations[self.stations["variant"] == look.name]
            if len(own) and (not prefix or (own[columns].abs() > visible_mm).any(axis=None)):
                shown[f"map-{title}-{place}", f"{title.capitalize()}: {look.name}"] = own
        draw = partial(maps.station_map, prefix=prefix, size_mm=size_mm)
        return [
            Plot(*names, partial(draw, stations=own), (5.0, 3.25), (0.08, 0.59, 0.08, 0.3))
            for names, own in shown.items()
        ]

    def _resampling(self) -> list[Plot]:
        table = self._rows("resampling")
        if table.empty:
            return []
        drawn = table["left_out"] == ""
        groups = {
            "left-out": ("One datum station left out", table[~drawn]),
            "drawn": ("Datum stations drawn at random", table[drawn]),
        }
        return [
            Plot(
                f"resampling-{name}",
                title,
                partial(charts.resampling, shifts=own, looks=self.looks),
            )
            for name, (title, own) in groups.items()
            if own["tx_mm"].notna().any()
        ]

    def _spectrum(self) -> list[Plot]:
        if "spectrum" not in self.tables:
            return []
        draw = partial(charts.spectrum, eigenvalues=self.tables["spectrum"])
        title = "Eigenvalues of the free system"
        return [Plot("spectrum", title, draw, (5.0, 2.6), (0.7, 0.45, 0.12, 0.3))]
