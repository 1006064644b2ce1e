"""Everything about an arc that stays the same while it is adjusted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from neqsys.arc.constellation import Transmitter, make_transmitters
from neqsys.arc.inputs import Inputs
from neqsys.arc.kband import Ranging, read_rangings
from neqsys.arc.lasers import Target, read_targets
from neqsys.arc.layout import Layout, gravity_parameters, make_layout
from neqsys.arc.low_satellites import LowSatellite
from neqsys.arc.observed import Observed, Scene, observe
from neqsys.arc.priors import make_priors
from neqsys.arc.products import Products
from neqsys.arc.settings import Settings
from neqsys.arc.stations import Site
from neqsys.arc.tracking import Tracking
from neqsys.arrays import Floats, Mask
from neqsys.earth.constants import DAY_S, SPEED_OF_LIGHT_M_S
from neqsys.earth.gravity import Coefficient, coefficients_between
from neqsys.earth.time import Epochs
from neqsys.errors import InputError, listed, warn
from neqsys.normals.constraint import Constraint
from neqsys.observe.attitude import measured_attitude
from neqsys.observe.ranges import Tracks
from neqsys.observe.receivers import Spacecraft, Station
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.environment import Environment

# A GPS satellite needs this much tracking that no clock absorbs for its orbit to be estimated.
_LEAST_TRACKING_S = 3 * 3600.0
# Products end one of their steps before midnight.
_UNNOTICED = np.timedelta64(1, "h")


@dataclass(frozen=True, eq=False)
class Arc:
    """Receivers are numbered with the sites first, then the low satellites."""

    settings: Settings
    products: Products
    environment: Environment | None
    sites: tuple[Site, ...]
    low: tuple[LowSatellite, ...]
    scene: Scene
    product_clocks_m: Floats
    """(epochs, satellites), NaN where the product has none."""
    observed: Observed
    rangings: tuple[Ranging, ...]
    targets: tuple[Target, ...]
    orbits: dict[str, Dynamics]
    """The a priori orbits of the satellites whose orbits are estimated."""
    coefficients: tuple[Coefficient, ...]
    layout: Layout
    priors: Constraint

    @property
    def epochs(self) -> Epochs:
        return self.scene.epochs

    @property
    def day(self) -> np.datetime64:
        day: np.datetime64 = self.epochs.origin.astype("datetime64[D]")
        return day

    @property
    def satellites(self) -> list[str]:
        return [one.name for one in self.scene.transmitters]

    @property
    def receivers(self) -> list[str]:
        return [one.name for one in self.scene.receivers]

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.epochs), len(self.scene.receivers), len(self.scene.transmitters)

    @cached_property
    def axes(self) -> Floats:
        """The matrices from the celestial to the terrestrial frame at the epochs."""
        return self.products.models.rotation.matrices(self.epochs)


def make_arc(
    inputs: Inputs,
    settings: Settings,
    products: Products,
    environment: Environment | None,
    sites: Sequence[Site],
    low: Sequence[LowSatellite],
    excluded: set[str],
) -> Arc:
    trackings = [one.member.tracking for one in sites] + [one.member.tracking for one in low]
    tracked = {name for one in trackings for name in one.satellite[one.starts].tolist()} - excluded
    transmitters = make_transmitters(tracked, inputs.day, settings, products, environment)
    epochs, clocks_m = _epochs_and_clocks(inputs.day, settings, products, transmitters)
    scene = _scene(epochs, transmitters, sites, low, products, settings)
    available = np.isfinite(clocks_m) | (settings.clocks == "estimate")
    observed = observe(trackings, scene, available, settings)
    if not len(observed.links):
        raise InputError(f"no observation is left at the epochs of {inputs.day} that are used.")
    _warn_of_short_products(trackings, scene, available, products)

    strong = _well_tracked(observed, scene, settings)
    orbits = {
        t.name: t.orbit.dynamics
        for t, enough in zip(transmitters, strong, strict=True)
        if t.orbit and enough
    }
    orbits |= {one.name: one.orbit.dynamics for one in low}
    coefficients = _coefficients(settings, bool(sites and low), bool(orbits))
    low_names = [one.name for one in low]
    alone = environment is None
    rangings = [] if alone else read_rangings(inputs, settings, low_names)
    targets = [] if alone else read_targets(inputs, settings, products, low, orbits)
    spans = [_span(one.time, epochs) for one in observed.trackings[: len(sites)]]
    gravity = gravity_parameters(coefficients, environment)
    layout = make_layout(
        inputs.day,
        settings,
        sites,
        spans,
        [each.parameters(environment) for each in orbits.values() if environment],
        gravity,
        rangings,
        products.models,
    )
    return Arc(
        settings,
        products,
        environment,
        tuple(site.without_data() for site in sites),
        tuple(low),
        scene,
        clocks_m,
        observed,
        tuple(rangings),
        tuple(targets),
        orbits,
        coefficients,
        layout,
        make_priors(layout, settings, low_names),
    )


def _warn_of_short_products(
    trackings: Sequence[Tracking], scene: Scene, available: Mask, products: Products
) -> None:
    placed = np.isfinite(scene.sky.position_m[..., 0]).T
    first, last = _span(scene.epochs.times[(placed & available).any(axis=1)], scene.epochs)
    starts, ends = zip(*(_span(one.time, scene.epochs) for one in trackings), strict=True)
    if max(first - min(starts), max(ends) - last) > _UNNOTICED:
        names = listed(products.sources[kind] for kind in ("orbits", "clocks"))
        warn(
            f"the orbits and clocks of {names} serve only from {first.astype('datetime64[m]')} to "
            f"{last.astype('datetime64[m]')}, so the other observations are left out."
        )


def _span(times: np.ndarray, epochs: Epochs) -> tuple[np.datetime64, np.datetime64]:
    times = times if len(times) else epochs.times
    return times.min(), times.max()


def _epochs_and_clocks(
    day: np.datetime64, settings: Settings, products: Products, transmitters: Sequence[Transmitter]
) -> tuple[Epochs, Floats]:
    """Every step of the day; with fixed clocks only the steps that have them."""
    epochs = Epochs(day, np.arange(0.0, DAY_S, settings.gps.step_s))
    names, fixed = np.array([one.name for one in transmitters]), settings.clocks == "fixed"
    between = settings.gps.interpolate_clocks or not fixed
    clocks_m = SPEED_OF_LIGHT_M_S * products.clocks.at(epochs.times, names.tolist(), between)
    known, source = np.isfinite(clocks_m), products.sources["clocks"]
    if not known.any():
        raise InputError(
            f"{source} has no satellite clock at any step of {settings.gps.step_s} s on {day}."
        )
    if not fixed:
        return epochs, clocks_m
    if len(lacking := names[~known.any(axis=0)]):
        warn(f"{source} has no clock of {listed(lacking)}: left out.")
    return epochs[known.any(axis=1)], clocks_m[known.any(axis=1)]


def _scene(
    epochs: Epochs,
    transmitters: Sequence[Transmitter],
    sites: Sequence[Site],
    low: Sequence[LowSatellite],
    products: Products,
    settings: Settings,
) -> Scene:
    spin = products.models.rotation.rate_rad_s
    steps = np.rint(epochs.seconds / settings.gps.step_s).astype(np.int64)

    def at_epochs(track: Tracks) -> Tracks:
        return Tracks(track.position_m[:, steps], track.velocity_m_s[:, steps])

    if fitted := [at_epochs(one.orbit.track) for one in transmitters if one.orbit]:
        sky = Tracks.joined(*fitted)
    else:
        columns = products.orbits.columns(one.name for one in transmitters)
        sky = Tracks.earth_fixed(*products.orbits.state(columns[:, None], epochs), spin)
    markers_m = np.reshape([site.position_m for site in sites], (-1, 3))
    flying = (at_epochs(one.orbit.track) for one in low)
    tracks = Tracks.joined(Tracks.on_ground(markers_m, len(epochs), spin), *flying)
    receivers: list[Station | Spacecraft] = [site.model for site in sites]
    for one in low:
        attitude = measured_attitude(one.attitude, epochs) if one.attitude else None
        receivers.append(replace(one.model, attitude=attitude))
    chosen = settings.gps.eclipses
    omit = chosen == "omit" or (chosen == "auto" and settings.clocks == "fixed" and bool(sites))
    models = replace(products.models, manoeuvres="omit" if omit else "model")
    return Scene(epochs, transmitters, sky, receivers, tracks, models)


def _well_tracked(observed: Observed, scene: Scene, settings: Settings) -> Mask:
    """Which GPS satellites the stations see for long enough. One alone only fixes its clock."""
    links = observed.links[: observed.ground_count]
    seen = np.zeros((len(scene.epochs), len(scene.transmitters)), dtype=np.int64)
    np.add.at(seen, (links.epoch, links.satellite), 1)
    telling = seen > (settings.clocks == "estimate")
    # The data may be sparser than the arc's step.
    steps_s = np.diff(scene.epochs.seconds[telling.any(axis=1)])
    strong = telling.sum(axis=0) * (np.median(steps_s) if len(steps_s) else 0) >= _LEAST_TRACKING_S
    if settings.orbits == "estimate":
        if not strong.any():
            raise InputError(
                "the stations track no satellite long enough for its orbit. Use --orbits fixed."
            )
        if weak := [
            one.name for one, enough in zip(scene.transmitters, strong, strict=True) if not enough
        ]:
            warn(f"{listed(weak)}: tracked for under 3 h, so the a priori orbit is held fixed.")
    return np.asarray(strong)


def _coefficients(settings: Settings, integrated: bool, any_orbit: bool) -> tuple[Coefficient, ...]:
    gravity = settings.gravity
    if gravity.estimate is True and not any_orbit:
        raise InputError("gravity coefficients can only be estimated along with orbits.")
    wanted = integrated if gravity.estimate == "auto" else gravity.estimate
    return coefficients_between(gravity.min_degree, gravity.max_degree) if wanted else ()
