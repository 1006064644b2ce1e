"""The arc.toml that lets `neqsys arc` process a simulated day with no other option."""

from typing import Any

from neqsys.arc.settings import FREE
from neqsys.formats.config import merged
from neqsys.simulate.scenario import Noise, Scenario


def arc_settings(scenario: Scenario) -> dict[str, Any]:
    """What an analyst could know: the sampling, the noise and the models, but no true value."""
    gps, air = scenario.gps, scenario.atmosphere
    settings: dict[str, Any] = {
        "weights": _weights(scenario.noise),
        "gps": {
            "step_s": gps.step_s,
            "elevation_mask_deg": gps.elevation_mask_deg,
            "onboard_mask_deg": gps.onboard_mask_deg,
        },
        "troposphere": {"gradients_per_day": 1 if air.gradient_m else 0, "step_sigma_m": FREE},
        "earth": {
            "rotation_rate": scenario.earth.rotation_rate,
            "ocean_loading": scenario.stations.ocean_loading,
            "mean_pole": "secular",
        },
        "forces": {"degree": scenario.earth.gravity_degree},
        "gps_orbits": {"model": "scale-bias"},
        "satellites": {
            name: one.model_dump(include={"antenna_offset_m", "reflector_offset_m"})
            for name, one in scenario.satellites.items()
        },
    }
    return merged(settings, scenario.arc)


def _weights(noise: Noise) -> dict[str, Any]:
    """Data without noise keep the usual weights, and nothing of them is rejected."""
    usual, weights = Noise(), dict[str, Any](by_elevation=noise.by_elevation)
    for key, sigma in noise.model_dump(exclude={"by_elevation"}).items():
        kind = key.removesuffix("_m_s").removesuffix("_m")
        weights[kind] = (
            {"sigma": sigma} if sigma else {"sigma": getattr(usual, key), "reject": FREE}
        )
    # The default limit is for the heavy tails of real phase, and would trim normal noise.
    weights["ground_phase"].setdefault("reject", 4.0)
    return weights
