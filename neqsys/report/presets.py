"""The published runs that differ only in datum, constraints or K-band weight, as variants."""

import fnmatch
import math
from collections.abc import Sequence
from typing import Any

from neqsys.analysis.variant import Variant
from neqsys.arc.configure import preset, preset_names, settings_from
from neqsys.arc.priors import coefficient_length_m
from neqsys.arc.settings import Settings
from neqsys.errors import InputError, listed
from neqsys.frame.datum import Datum
from neqsys.normals.parameters import split_patterns

REFERENCE_RUN = "5-02-0"
_GPS = "G[0-9][0-9]"
_ORBIT_TYPES = {
    "position_sigma_m": ("SAT__[XYZ]",),
    "velocity_sigma_m_s": ("SAT_V[XYZ]",),
    "scale_sigma": ("SAT_RP",),
    "bias_sigma_m_s2": ("SATYBI", "SRP*"),
    "periodic_sigma_m_s2": ("EMP_[TN][CS]",),
}
_CHANGEABLE: dict[str, Any] = {
    **dict.fromkeys(("preset", "datum", "ambiguities", "gravity"), True),
    "gps_orbits": set(_ORBIT_TYPES),
    "weights": {"kband": {"factor", "sigma"}},
}


def _settings(name: str) -> Settings:
    preset(name, "--preset")
    return settings_from(options={"preset": name})


def _processing(name: str) -> dict[str, Any]:
    """The settings that no variant can change."""
    return _settings(name).model_dump(exclude=_CHANGEABLE)


def family(name: str = REFERENCE_RUN) -> list[str]:
    """The runs that are variants of one another on the same arcs."""
    own = _processing(name)
    return [other for other in preset_names() if _processing(other) == own]


def chosen_presets(patterns: Sequence[str]) -> list[str]:
    """Names as they are; a wildcard chooses among the variants of the reference run."""
    names = []
    for pattern in split_patterns(patterns):
        is_wild = any(sign in pattern for sign in "*?[")
        found = fnmatch.filter(family(), pattern) if is_wild else [pattern]
        if not found:
            raise InputError(f"no preset matches {pattern}. There are {listed(family(), 30)}.")
        names += found
    return list(dict.fromkeys(names))


def preset_variant(name: str) -> Variant:
    run = _settings(name)
    if run.two_step or run.orbits == "fixed" or run.gravity.estimate is False:
        raise InputError(
            f"the run {name} is another adjustment, not a variant. Process it with "
            f"`neqsys arc --preset {name}`. Variants of {REFERENCE_RUN} are {listed(family(), 30)}."
        )
    degrees = range(run.gravity.min_degree, run.gravity.max_degree + 1)
    fix = (f"[CS]N:[!{''.join(map(str, degrees))}]", "[CS]N:??*")
    constrain = {
        f"{kind}:{_GPS}": getattr(run.gps_orbits, key)
        for key, kinds in _ORBIT_TYPES.items()
        for kind in kinds
    }
    constrain |= {
        f"[CS]N:{n}:{m}": run.gravity.sigma_m / coefficient_length_m(n, m)
        for n in degrees
        for m in range(n + 1)
    }
    constrain = {pattern: sigma for pattern, sigma in constrain.items() if math.isfinite(sigma)}
    return Variant(
        name,
        Datum.parse(run.datum),
        fix=fix,
        constrain=constrain,
        ambiguities=run.ambiguities,
        kband_weight=run.weights.kband.factor / run.weights.kband.sigma**2,
        optional=frozenset((*fix, *constrain)),
    )


def other_processing(names: Sequence[str], used: str | None) -> list[str]:
    """A warning, unless arcs that were processed with the preset `used` give these very runs."""
    alike = family(used) if used and used in preset_names() and _holds_nothing(used) else [used]
    others = [name for name in names if name not in alike]
    message = (
        f"the arcs were processed with {f'the preset {used}' if used else 'no preset'}, so of "
        f"{listed(others)} only the datum, constraints, ambiguities and K-band weight apply."
    )
    return [message] if others else []


def _holds_nothing(name: str) -> bool:
    """What a run held or left out in processing, no variant can have back."""
    own, plain = _settings(name), _settings(REFERENCE_RUN)
    return own.gravity == plain.gravity and own.gps_orbits == plain.gps_orbits
