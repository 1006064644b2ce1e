"""What an arc's normal equations say about themselves: sites, equipment and models."""

from typing import Any

import numpy as np
import pandas as pd

from neqsys.analysis.variant import KBAND_WEIGHT
from neqsys.arc.setup import Arc
from neqsys.earth.ellipsoid import geodetic
from neqsys.normals.metadata import Metadata


def describe(arc: Arc) -> Metadata:
    settings = arc.settings
    properties: dict[str, Any] = {
        "day": str(arc.day),
        "approach": approach(arc),
        "orbits": settings.orbits,
        "clocks": settings.clocks,
    }
    if settings.preset:
        properties["preset"] = settings.preset
    kband = settings.weights.kband
    if kband.factor and len(arc.low) > 1 and not settings.variance_components:
        properties[KBAND_WEIGHT] = kband.factor / kband.sigma**2
    if settings.orbits == "fixed":
        frame = arc.products.orbits.frame
        properties["reference_frame"] = (
            f"{frame}, through the orbits of {arc.products.sources['orbits']}"
        )
    if arc.environment is not None and arc.coefficients:
        field = arc.environment.models.gravity
        properties |= {
            "gm_m3_s2": field.gm_m3_s2,
            "radius_m": field.radius_m,
            "tide_system": field.tide_system,
        }
    step = (
        f"processed {arc.day}: {approach(arc)}, orbits {settings.orbits}, clocks {settings.clocks}"
    )
    tables = _site_tables(arc) if arc.sites else {}
    return Metadata(
        f"the arc of {arc.day}",
        technique="P",
        properties=properties,
        tables=tables,
        history=(step,),
    )


def approach(arc: Arc) -> str:
    if arc.sites and arc.low:
        return "two-step" if arc.settings.two_step else "integrated"
    return "ground" if arc.sites else "low satellites"


def _site_tables(arc: Arc) -> dict[str, pd.DataFrame]:
    """The SITE blocks of SINEX."""
    headers = [site.member.header for site in arc.sites]
    rows = arc.layout.parameters[arc.layout.stations[:, 0]]
    marker = pd.DataFrame({"site": rows.site, "point": rows.point, "technique": "P"})
    period = marker.assign(solution="1", start=rows.start, end=rows.end)
    longitude, latitude, height_m = geodetic(np.array([site.position_m for site in arc.sites]))
    up_m, north_m, east_m = np.array([header.eccentricity_une_m for header in headers]).T
    return {
        "sites": marker.assign(
            domes=[header.domes for header in headers],
            description=[header.marker[:22] for header in headers],
            longitude_deg=np.degrees(longitude).round(4) % 360,
            latitude_deg=np.degrees(latitude).round(4),
            height_m=height_m.round(1),
        ),
        "receivers": period.assign(
            receiver=[h.receiver_type for h in headers], serial="", firmware=""
        ),
        "antennas": period.assign(
            antenna=[f"{header.antenna_type:16.16}{header.radome:4.4}" for header in headers],
            serial=[header.antenna_serial[:5] for header in headers],
        ),
        "eccentricities": period.assign(
            axes="UNE", up_or_x_m=up_m, north_or_y_m=north_m, east_or_z_m=east_m
        ),
    }
