"""A simulated day as files, in the formats that real data come in."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from neqsys.earth.constants import DAY_S
from neqsys.formats.antex import write_antex
from neqsys.formats.biases import write_dcb
from neqsys.formats.blq import write_blq
from neqsys.formats.config import toml_text
from neqsys.formats.crd import write_crd
from neqsys.formats.icgem import write_icgem
from neqsys.formats.level1b_writer import write_acc1b, write_kbr1b, write_sca1b
from neqsys.formats.rinex_clock import write_clocks
from neqsys.formats.rinex_writer import write_rinex
from neqsys.formats.sinex_write import write_estimates
from neqsys.formats.sp3 import write_sp3
from neqsys.formats.table import write_table
from neqsys.normals.estimates import Estimates
from neqsys.normals.kinds import POSITIONS
from neqsys.normals.metadata import Metadata
from neqsys.normals.parameters import Parameters
from neqsys.observe.antennas import Antennas
from neqsys.observe.clock_products import Clocks
from neqsys.observe.grace import SP3_NAMES
from neqsys.orbit.propagate import Trajectory, tabulate
from neqsys.orbit.tabulated import TabulatedOrbits
from neqsys.simulate.arc_settings import arc_settings
from neqsys.simulate.day import Day
from neqsys.simulate.equipment import GROUND_ANTENNAS, ONBOARD_ANTENNA
from neqsys.simulate.laser import TELESCOPE_HEIGHT_M
from neqsys.simulate.signals import Weather
from neqsys.simulate.stations import Marker
from neqsys.simulate.tracking import track
from neqsys.simulate.world import wander

_AGENCY, _FRAME = "SIM", "SIMUL"
_GPS_STEP_S, _LOW_STEP_S = 300.0, 30.0


def write_day(day: Day, folder: Path) -> dict[str, int]:
    """Fill an empty folder, and return the counts of what was observed."""
    for name in ("observations", "products", "truth"):
        (folder / name).mkdir()
    settings = {"day": day.world.date, **arc_settings(day.world.scenario)}
    (folder / "arc.toml").write_text(toml_text(settings), encoding="utf-8")
    _write_products(day, folder / "products")
    _write_truth(day, folder / "truth")
    _write_instruments(day, folder / "observations")
    return {
        "stations": len(day.sites),
        "gps_satellites": len(day.gps_orbits),
        "low_satellites": len(day.flights),
        "gps_links": _write_tracking(day, folder),
        "kband_epochs": len(day.kband.times) if day.kband else 0,
        "normal_points": len(day.laser.points) if day.laser else 0,
    }


def _packed(day: Day, name: str) -> str:
    return f"{name}.gz" if day.world.scenario.compress else name


def _write_tracking(day: Day, folder: Path) -> int:
    """The RINEX files, and the truth that arises with them."""
    links, ambiguities, faults, weather = 0, [], [], []
    clocks_s = dict(zip(day.sky.names, day.sky.clocks_s, strict=True))
    for tracked in track(day.world, day.sky, day.trackers):
        name = tracked.observations.receiver.name
        file = _packed(day, f"{name}_{day.world.date}.rnx")
        write_rinex(tracked.observations, folder / "observations" / file)
        links += int(tracked.observations.complete.sum())
        clocks_s[name] = tracked.clock_s
        ambiguities.append(tracked.ambiguities)
        faults.append(tracked.faults)
        if tracked.weather:
            weather.append(_weather_table(day, name, tracked.weather))
    for name, parts in {
        "ambiguities": ambiguities,
        "faults": faults,
        "troposphere": weather,
    }.items():
        if parts:
            write_table(pd.concat(parts, ignore_index=True), folder / "truth" / f"{name}.csv")
    offsets_s = np.column_stack(list(clocks_s.values()))
    clocks = Clocks(day.sky.epochs.times, tuple(clocks_s), offsets_s, agency=_AGENCY)
    write_clocks(clocks, folder / "truth" / _packed(day, "clocks.clk"))
    return links


def _weather_table(day: Day, name: str, weather: Weather) -> pd.DataFrame:
    times, (north_m, east_m) = (
        day.world.environment.epochs(weather.node_s).times,
        weather.gradient_m,
    )
    return pd.DataFrame(
        {"site": name, "time": times, "wet_m": weather.wet_m, "north_m": north_m, "east_m": east_m}
    )


def _write_instruments(day: Day, folder: Path) -> None:
    def path(product: str, letter: str) -> Path:
        return folder / _packed(day, f"{product}_{day.world.date}_{letter}_00.asc")

    for flight in day.flights:
        if not flight.design.instruments:
            continue
        times, name = flight.attitude.times, flight.name
        seconds = (times - times[0]) / np.timedelta64(1, "s")
        if (kept := day.world.recorded("attitude", (name,), seconds)).any():
            values = flight.attitude.quaternions[kept]
            attitude = replace(flight.attitude, times=times[kept], quaternions=values)
            write_sca1b(attitude, path("SCA1B", name[-1]))
        if (kept := day.world.recorded("accelerometer", (name,), seconds)).any():
            values = flight.accelerations.linear_m_s2[kept]
            readings = replace(flight.accelerations, times=times[kept], linear_m_s2=values)
            write_acc1b(readings, path("ACC1B", name[-1]))
    if day.kband and len(day.kband.times):
        write_kbr1b(day.kband, path("KBR1B", "X" if "GRCA" in day.kband.satellites else "Y"))
    if day.laser and len(day.laser.points):
        write_crd(day.laser.points, folder / f"laser_{day.world.date}.np2")


def _write_products(day: Day, folder: Path) -> None:
    world, sky, apriori = day.world, day.sky, day.world.scenario.apriori
    write_icgem(world.apriori_gravity, folder / "gravity.gfc")
    antennas = (*sky.antennas, *GROUND_ANTENNAS, ONBOARD_ANTENNA)
    write_antex(Antennas(antennas, "SIM00_0000"), folder / "antennas.atx")
    write_dcb(sky.biases, folder / "P1C1.dcb")
    clocks = Clocks(sky.epochs.times, sky.names, sky.clocks_s.T, agency=_AGENCY)
    write_clocks(clocks, folder / _packed(day, "gps.clk"))
    write_sp3(_spoilt(day, _gps_table(day), 43_000), folder / "gps.sp3")
    known = [flight.orbit for flight in day.flights if flight.name in SP3_NAMES]
    if known and apriori.low_orbits:
        low = _orbit_table(day, known, _LOW_STEP_S)
        low = replace(low, satellites=tuple(SP3_NAMES[name] for name in low.satellites))
        write_sp3(_spoilt(day, low, 5_600), folder / "low.sp3")
    _write_networks(day, folder, true=False)
    markers = [*(site.marker for site in day.sites), *(day.laser.markers if day.laser else [])]
    if loading := [marker.loading for marker in markers if marker.loading]:
        write_blq(loading, folder / "loading.blq")


def _write_truth(day: Day, folder: Path) -> None:
    environment = day.world.environment
    write_icgem(environment.models.gravity, folder / "gravity.gfc")
    write_sp3(_gps_table(day), folder / "gps.sp3")
    for flight in day.flights:
        table = _orbit_table(day, [flight.orbit], _LOW_STEP_S)
        named = replace(table, satellites=(SP3_NAMES.get(flight.name, "L99"),))
        write_sp3(named, folder / f"{flight.name}.sp3")
    orbits = [*day.gps_orbits, *(flight.orbit for flight in day.flights)]
    forces = pd.concat([orbit.dynamics.table(environment) for orbit in orbits])
    forces = forces[["type", "site", "solution", "start", "end", "unit", "apriori"]]
    write_table(forces.rename(columns={"apriori": "value"}), folder / "orbit_parameters.csv")
    _write_networks(day, folder, true=True)


def _orbit_table(day: Day, orbits: Sequence[Trajectory], step_s: float) -> TabulatedOrbits:
    table = tabulate(day.world.environment, orbits, np.arange(0.0, DAY_S + 1, step_s))
    return replace(table, frame=_FRAME, agency=_AGENCY)


def _gps_table(day: Day) -> TabulatedOrbits:
    """The clocks are the true ones at the epochs of observation, and linear between."""
    table, sky = _orbit_table(day, day.gps_orbits, _GPS_STEP_S), day.sky
    seconds = _GPS_STEP_S * np.arange(len(table.times))
    clocks_s = [np.interp(seconds, sky.epochs.seconds, clock_s) for clock_s in sky.clocks_s]
    return replace(table, velocities_m_s=None, clocks_s=np.column_stack(clocks_s))


def _spoilt(day: Day, table: TabulatedOrbits, period_s: float) -> TabulatedOrbits:
    """The positions with the smooth errors of an a priori orbit."""
    seconds = (table.times - table.times[0]) / np.timedelta64(1, "s")
    streams = (day.world.random("orbit error", name) for name in table.satellites)
    errors = np.stack([wander(random, seconds, period_s, 3) for random in streams], axis=1)
    positions_m = table.positions_m + day.world.scenario.apriori.orbit_sigma_m * errors
    return replace(table, positions_m=positions_m, velocities_m_s=None)


def _write_networks(day: Day, folder: Path, true: bool) -> None:
    if markers := [site.marker for site in day.sites]:
        write_estimates(_coordinates(day, markers, "P", true), folder / "stations.snx")
    if day.laser:
        estimates = _coordinates(day, day.laser.markers, "L", true)
        write_estimates(estimates, folder / "laser_stations.snx")


def _coordinates(day: Day, markers: Sequence[Marker], technique: str, true: bool) -> Estimates:
    names, domes = np.array([(one.name, one.domes) for one in markers]).T
    positions_m = np.array([one.true_m if true else one.apriori_m for one in markers])
    start, epoch, end = day.world.environment.epochs(np.array([0, DAY_S / 2, DAY_S])).times
    parameters = Parameters.of(
        POSITIONS, names[:, None], "A", "1", epoch=epoch, start=start, end=end, apriori=positions_m
    )
    sites = pd.DataFrame({"site": names, "point": "A", "domes": domes, "description": "simulated"})
    tables = {"sites": sites}
    if technique == "L":
        offsets_m = {"up_or_x_m": TELESCOPE_HEIGHT_M, "north_or_y_m": 0.0, "east_or_z_m": 0.0}
        span = {"solution": "1", "technique": technique, "start": start, "end": end}
        tables["eccentricities"] = sites[["site", "point"]].assign(**span, axes="UNE", **offsets_m)
    metadata = Metadata(agency=_AGENCY, technique=technique, tables=tables)
    return Estimates(parameters, positions_m.ravel(), np.zeros(len(parameters)), metadata)
