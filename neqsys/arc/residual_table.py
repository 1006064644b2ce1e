"""Every residual of an arc as one table, and the statistics of each observation type."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from neqsys.arc.kband import KBAND
from neqsys.arc.runs import Outcome, Step
from neqsys.arc.settings import TYPES
from neqsys.arrays import Floats, Integers, Mask, Times


def residual_table(outcome: Outcome) -> pd.DataFrame:
    """Observed minus adjusted, in m, and for K-band in m/s. `used` is False for outliers.

    A laser range that is only a check counts as used, and has no sigma.
    """
    arc = outcome.arc
    stations = [site for target in arc.targets for site in target.tracking.points.sites.tolist()]
    names = list(dict.fromkeys([*arc.receivers, *arc.satellites, *stations]))
    blocks = [block for step in outcome.steps for block in (*_gps(step), *_others(step, names))]
    columns = {key: np.concatenate([block[key] for block in blocks]) for key in blocks[0]}
    for key, labels in (("type", list(TYPES)), ("receiver", names), ("satellite", names)):
        columns[key] = pd.Categorical.from_codes(columns[key], labels).remove_unused_categories()
    return pd.DataFrame(columns, copy=False)


def type_statistics(residuals: pd.DataFrame) -> pd.DataFrame:
    """A row for each observation type: its counts, and the mean and RMS of the used residuals."""
    rows = []
    for kind in residuals["type"].cat.categories:
        own = (residuals["type"] == kind).to_numpy()
        values = residuals["residual"].to_numpy()[own & residuals["used"].to_numpy()]
        mean, square = (values.mean(), np.mean(values**2)) if len(values) else (np.nan, np.nan)
        unit = "m/s" if kind == KBAND else "m"
        rows.append((kind, len(values), int(own.sum()) - len(values), mean, np.sqrt(square), unit))
    return pd.DataFrame(rows, columns=["type", "count", "rejected", "mean", "rms", "unit"])


def _gps(step: Step) -> Iterator[dict[str, np.ndarray]]:
    system, linear = step.system, step.system.linear
    arc, times = linear.arc, linear.arc.epochs.times
    angles_rad = arc.observed.elevation_rad[linear.rows], arc.observed.azimuth_rad[linear.rows]
    for kind, signal, rows in system.gps_types():
        used = system.used[signal, rows]
        shown = (rows.start or 0) + np.flatnonzero(
            used | ~system.state.accepted[signal, linear.rows][rows]
        )
        links = linear.links[shown]
        yield _block(
            kind,
            times[links.epoch],
            (links.receiver, len(arc.receivers) + links.satellite),
            (step.fit.gps_m[signal, shown], system.offered[signal, shown]),
            system.used[signal, shown],
            (angles_rad[0][shown], angles_rad[1][shown]),
        )


def _others(step: Step, names: list[str]) -> Iterator[dict[str, np.ndarray]]:
    arc = step.system.linear.arc
    for (kind, number), residuals in step.fit.dense.items():
        if kind == KBAND:
            times, pair = arc.rangings[number].epochs.times, arc.rangings[number].satellites
            ends = (
                np.full(len(times), names.index(pair[0])),
                np.full(len(times), names.index(pair[1])),
            )
        else:
            points = arc.targets[number].tracking.points
            index = pd.Index(names)
            times, ends = (
                points.times,
                (index.get_indexer(points.sites), index.get_indexer(points.satellites)),
            )
        weight, no_angle = (
            np.full(len(times), step.system.type_weight(kind)),
            np.full(len(times), np.nan),
        )
        used = step.system.dense_accepted[kind, number]
        if not weight.any():
            used = np.abs(residuals) <= arc.settings.slr.reject_m
        elevation_rad = step.system.linear.dense[kind, number].elevation_rad
        angles_rad = no_angle if elevation_rad is None else elevation_rad, no_angle
        yield _block(kind, times, ends, (residuals, weight), used, angles_rad)


def _block(
    kind: str,
    times: Times,
    ends: tuple[Integers, Integers],
    residuals_and_weights: tuple[Floats, Floats],
    used: Mask,
    angles_rad: tuple[Floats, Floats],
) -> dict[str, np.ndarray]:
    residuals, weights = residuals_and_weights
    return {
        "time": times,
        "type": np.full(len(times), TYPES.index(kind), dtype=np.int8),
        "receiver": ends[0].astype(np.int16),
        "satellite": ends[1].astype(np.int16),
        "residual": residuals,
        "sigma": (np.where(weights > 0, weights, np.nan) ** -0.5).astype(np.float32),
        "used": used,
        "elevation_deg": np.degrees(angles_rad[0]).astype(np.float32),
        "azimuth_deg": np.degrees(angles_rad[1]).astype(np.float32) % 360,
    }
