"""From the files of a day to an arc that is ready to be adjusted."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import replace

from neqsys.arc.adjust import adjust
from neqsys.arc.inputs import Inputs
from neqsys.arc.low_satellites import LowSatellite, make_low_satellite
from neqsys.arc.products import Products, read_forces, read_products
from neqsys.arc.roster import Member, read_members
from neqsys.arc.runs import GROUND
from neqsys.arc.settings import Gravity, Settings
from neqsys.arc.setup import Arc, make_arc
from neqsys.arc.state import first_state
from neqsys.arc.stations import Site, make_sites
from neqsys.errors import InputError, InputWarning, listed, warn
from neqsys.linalg import threads

logger = logging.getLogger(__name__)

_POSITIONING_STEP_S = 300


def load_arc(inputs: Inputs, settings: Settings, excluded: set[str]) -> Arc:
    """The arc's own settings are those in force, after any stated fallback."""
    products = read_products(inputs, settings)
    ground, flying = read_members(inputs, settings, products, excluded)
    settings = _feasible(settings, len(ground), len(flying))
    names = [listed((member.name for member in group), 20) or "none" for group in (ground, flying)]
    logger.info("%s: %d stations (%s); low satellites: %s", inputs.day, len(ground), *names)
    sites = _positioned(
        make_sites(ground, inputs, settings, products), inputs, settings, products, excluded
    )

    environment, low = None, []
    if flying or settings.orbits == "estimate":
        environment, sources = read_forces(inputs, settings, products.models.rotation, bool(flying))
        products = replace(products, sources=products.sources | sources)

        def low_satellite(member: Member) -> LowSatellite | None:
            try:
                return make_low_satellite(member, inputs, settings, products, environment)
            except InputError as error:
                if not sites and len(flying) == 1:
                    raise
                warn(f"{member.name} is left out: {error}")
                return None

        low = [one for one in threads.each(low_satellite, flying) if one]
    if not sites and not low:
        raise InputError(f"no receiver is left on {inputs.day}.")
    return make_arc(inputs, settings, products, environment, sites, low, excluded)


def _feasible(settings: Settings, stations: int, low: int) -> Settings:
    if stations < 2 and "estimate" in (settings.clocks, settings.orbits):
        warn(
            f"GPS orbits and clocks cannot be estimated from {('no', 'one')[stations]} station, so "
            "both are held fixed."
        )
        settings = settings.model_copy(update={"clocks": "fixed", "orbits": "fixed"})
    if stations == 2 and settings.orbits == "estimate":
        warn("GPS orbits cannot be estimated from two stations, so they are held fixed.")
        settings = settings.model_copy(update={"orbits": "fixed"})
    if settings.two_step and not (stations and low):
        raise InputError("--two-step needs both stations and low satellites.")
    if settings.earth.estimate_orientation and not (settings.orbits == "estimate" and stations):
        raise InputError("Earth orientation can only be estimated along with the GPS orbits.")
    return settings


def _positioned(
    sites: Sequence[Site],
    inputs: Inputs,
    settings: Settings,
    products: Products,
    excluded: set[str],
) -> list[Site]:
    """The sites, with a point positioning for those that no SINEX file has placed.

    A header's position can be metres off, which would turn the frame that a datum is held to.
    """
    lacking = [site for site in sites if not site.frame]
    if not lacking:
        return list(sites)
    if len(lacking) < len(sites):
        warn(
            f"no SINEX file has coordinates of {listed(site.name for site in lacking)}, so a point "
            "positioning gives the a priori values."
        )
    step_s = settings.gps.step_s
    coarse = {
        "step_s": step_s
        * (_POSITIONING_STEP_S // step_s if _POSITIONING_STEP_S % step_s == 0 else 1)
    }
    changes = {
        "clocks": "fixed",
        "orbits": "fixed",
        "gps": settings.gps.model_copy(update=coarse),
        "earth": settings.earth.model_copy(update={"estimate_orientation": False}),
        "gravity": Gravity(),
    }
    settings = settings.model_copy(update=changes)
    with warnings.catch_warnings():
        # The arc itself will report whatever of this still holds for it.
        warnings.simplefilter("ignore", InputWarning)
        arc = make_arc(inputs, settings, products, None, lacking, [], excluded)
        positions_m = adjust(arc, GROUND, first_state(arc)).state.values[arc.layout.stations]
    found = {site.name: at_m.round(4) for site, at_m in zip(lacking, positions_m, strict=True)}
    return [replace(site, position_m=found.get(site.name, site.position_m)) for site in sites]
