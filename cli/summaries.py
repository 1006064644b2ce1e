"""Each result as JSON values and as readable text. Import it inside a command."""

from dataclasses import asdict
from typing import Any

import numpy as np

from neqsys.errors import listed
from neqsys.frame.defect import Defect
from neqsys.frame.helmert import Helmert
from neqsys.frame.stations import Stations
from neqsys.linalg.matrices import is_sparse
from neqsys.normals.equations import NormalEquations
from neqsys.normals.parameters import Parameters
from neqsys.normals.solution import Solution

Summary = tuple[dict[str, Any], str]

_SHOWN_ROWS = 12


def aligned(rows: list[tuple[str, Any]]) -> str:
    """A label and a value a line, without the lines that have no value."""
    shown = [(label, value) for label, value in rows if value not in (None, "")]
    width = max(len(label) for label, _ in shown)
    return "\n".join(f"{label:<{width}}  {value}" for label, value in shown)


def _counts(parameters: Parameters) -> tuple[dict[str, int], str]:
    types, first, counts = np.unique(parameters.type, return_index=True, return_counts=True)
    by_type = {str(types[place]): int(counts[place]) for place in np.argsort(first)}
    each = listed((f"{count} {kind}" for kind, count in by_type.items()), 12)
    return by_type, f"{len(parameters)} ({each})"


def _span(parameters: Parameters) -> list[str | None]:
    times = np.concatenate([parameters.start, parameters.end])
    times = parameters.epoch if np.isnat(times).all() else times
    times = times[~np.isnat(times)]
    return [str(times.min()), str(times.max())] if len(times) else [None, None]


def of_equations(equations: NormalEquations, full: bool = False) -> Summary:
    about, (by_type, counted) = equations.metadata, _counts(equations.parameters)
    start, end = _span(equations.parameters)
    constraints = {name: len(each) for name, each in equations.constraints.items()}
    summary = {
        "parameters": len(equations),
        "types": by_type,
        "stations": len(Stations.of(equations.parameters)),
        "agency": about.agency,
        "technique": about.technique,
        "start": start,
        "end": end,
        "observations": equations.observations,
        "eliminated": equations.eliminated,
        "square_sum": equations.square_sum,
        "storage": "sparse" if is_sparse(equations.matrix) else "dense",
        "parts": list(equations.parts),
        "constraints": constraints,
        "properties": about.properties,
        "assumptions": about.notes,
        "inputs": list(about.origins.values()),
        "history": about.history,
    }
    square_sum = equations.square_sum
    rows = [
        ("parameters", counted),
        ("stations", summary["stations"] or None),
        ("span", start and f"{start} to {end}"),
        ("observations", "not known" if equations.observations is None else equations.observations),
        ("pre-eliminated", equations.eliminated or None),
    ]
    if full:
        plain = {key: value for key, value in about.properties.items() if np.isscalar(value)}
        rows += [
            ("agency", f"{about.agency}, technique {about.technique}"),
            ("square sum of O-C", "not known" if square_sum is None else f"{square_sum:.10g}"),
            ("matrix", f"{summary['storage']}, in the parts {listed(equations.parts)}"),
            ("constraints", listed(f"{name} ({rows} rows)" for name, rows in constraints.items())),
            *((key.replace("_", " "), value) for key, value in plain.items()),
            ("made from", listed(about.origins.values()) if about.history else None),
            *(("assumed", note) for note in about.notes),
            *(("step", step) for step in about.history[-_SHOWN_ROWS:]),
        ]
    return summary, aligned(rows)


def of_defect(defect: Defect) -> Summary:
    def state(name: str, sigma: float | None) -> str:
        if sigma is None:
            return "free" if name in defect.free else "not defined by these stations"
        unit = "mm/y" if name.startswith("d") else "mm"
        return f"{sigma:10.3f} {unit}{'  weak' * (name in defect.weak)}"

    text = "\n".join(filter(None, [f"T{str(defect)[1:]}", defect.advice]))
    if defect.free or any(sigma is not None for sigma in defect.sigma_mm.values()):
        table = aligned(
            [(f"  {name}", state(name, sigma)) for name, sigma in defect.sigma_mm.items()]
        )
        text += f"\n\nFormal errors at unit weight, as lengths at the surface:\n{table}"
    return asdict(defect), text


def of_solution(solution: Solution, with_estimates: bool = False) -> Summary:
    about, factor = solution.metadata.properties, solution.variance_factor
    summary = {
        "parameters": len(solution),
        "variance_factor": factor,
        "degrees_of_freedom": solution.degrees_of_freedom,
        "residual_square_sum": solution.residual_square_sum,
        "datum": about.get("datum"),
        "reference_frame": about.get("reference_frame"),
        "datum_stations": about.get("datum_stations", []),
    }
    held = about.get("datum_stations")
    text = aligned(
        [
            ("parameters", _counts(solution.parameters)[1]),
            ("datum", f"{about.get('datum')}{f' on {len(held)} stations' if held else ''}"),
            ("reference frame", about.get("reference_frame")),
            ("degrees of freedom", solution.degrees_of_freedom),
            (
                "variance factor",
                "none: errors at unit weight" if factor is None else f"{factor:.6g}",
            ),
        ]
    )
    if not with_estimates:
        return summary, text
    table = solution.estimates[["type", "site", "point", "solution", "unit", "value", "sigma"]]
    summary["estimates"] = table.assign(epoch=solution.parameters.epoch.astype(str)).to_dict(
        "records"
    )
    return summary, f"{text}\n\n{_first_estimates(solution)}"


def _first_estimates(solution: Solution) -> str:
    first = solution.stated[np.arange(min(len(solution), _SHOWN_ROWS))]
    names = first.parameters.names()
    width = max(map(len, names))
    lines = [f"{'':{width}} {'value':>20} {'correction':>12} {'sigma':>10}"]
    for row, name in enumerate(names):
        lines.append(
            f"{name:{width}} {first.values[row]:20.12g} {solution.corrections[row]:12.4g} "
            f"{first.sigmas[row]:10.3g} {first.parameters.unit[row]}"
        )
    if len(solution) > _SHOWN_ROWS:
        lines.append(f"... and {len(solution) - _SHOWN_ROWS} more. Write them all with -o FILE.")
    return "\n".join(lines)


def of_helmert(fit: Helmert) -> Summary:
    used = fit.residuals[fit.residuals["used"]]

    def rms(when: str) -> dict[str, float]:
        axes = ("x", "y", "z", "east", "north", "up")
        return {axis: float(np.sqrt(np.mean(used[f"{axis}_{when}_mm"] ** 2))) for axis in axes}

    summary = {
        "stations": fit.stations,
        **fit.values,
        "rms_mm": fit.rms_mm,
        "sigmas": fit.sigmas,
        "correlation": fit.correlation.to_dict(),
        "rms_before_mm": rms("before"),
        "rms_after_mm": rms("after"),
        "rejected": fit.rejected,
    }
    rows: list[tuple[str, Any]] = [
        ("stations", fit.stations),
        ("rejected", listed(fit.rejected, 20)),
    ]
    for key in fit.correlation.index:
        (name, unit), sigma = key.split("_"), fit.sigmas[key]
        digits = {"mm": 2, "ppb": 3, "mas": 4}[unit]
        error = "" if sigma is None else f" ± {sigma:.{digits}f}"
        rows.append((name, f"{fit.values[key]:z{5 + digits}.{digits}f}{error} {unit}"))
    for when in ("before", "after"):
        local = ", ".join(f"{axis} {rms(when)[axis]:.2f}" for axis in ("east", "north", "up"))
        rows.append((f"RMS {when}", f"{local} mm"))
    rows.append(("RMS", f"{fit.rms_mm:.2f} mm per coordinate"))
    return summary, aligned(rows)
