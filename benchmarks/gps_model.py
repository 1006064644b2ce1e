"""The GPS model on a full day of 70 stations, beside interpolating the orbit for every link."""

import numpy as np

from benchmarks.measure import best_time, report
from neqsys.earth.constants import EARTH_ROTATION_RAD_S, GM_EARTH, SPEED_OF_LIGHT_M_S
from neqsys.observe.gps import GpsModels, link_terms
from neqsys.observe.ranges import Links, Tracks, ranges
from neqsys.orbit.propagate import tabulate
from neqsys.simulate.catalogue import load_scenario
from neqsys.simulate.day import Day

GROUND_ONLY = {
    "satellites": {"GRCA": False, "GRCB": False},
    "kband": {"between": []},
    "slr": {"stations": 0},
}
LEAST_CENTRAL_COSINE = 0.545  # an elevation of 20°


def plain_ranges_m(links, epochs, table, markers_m):
    """The usual way: interpolate at each link's time of emission, and turn by ω τ."""
    receiver_m, flight_s = markers_m[links.receiver], np.full(len(links), 0.075)
    for _ in range(2):
        sent_m, velocity_m_s = table.state(links.satellite, epochs[links.epoch].shifted(-flight_s))
        (x, y, z), turn = sent_m.T, EARTH_ROTATION_RAD_S * flight_s
        cos, sin = np.cos(turn), np.sin(turn)
        turned_m = np.column_stack([cos * x + sin * y, cos * y - sin * x, z])
        path_m = np.linalg.norm(turned_m - receiver_m, axis=1)
        flight_s = path_m / SPEED_OF_LIGHT_M_S
    radii_m = np.linalg.norm(sent_m, axis=1) + np.linalg.norm(receiver_m, axis=1)
    delay_m = 2 * GM_EARTH / SPEED_OF_LIGHT_M_S**2 * np.log((radii_m + path_m) / (radii_m - path_m))
    return path_m + 2 * np.vecdot(sent_m, velocity_m_s) / SPEED_OF_LIGHT_M_S + delay_m


def main():
    scenario = load_scenario("koenig", GROUND_ONLY)
    day = Day.of(scenario, scenario.start)
    sky, stations = day.sky, [site.station for site in day.sites]
    markers_m = np.array([site.marker.true_m for site in day.sites])
    ground = Tracks.on_ground(markers_m, len(sky.epochs))
    up, above = (
        vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
        for vectors in (markers_m, sky.tracks.position_m)
    )
    links = Links(*np.nonzero(np.einsum("ri,sei->ers", up, above) > LEAST_CENTRAL_COSINE))
    table = tabulate(day.world.environment, day.gps_orbits, np.arange(-900.0, 87_301, 300))
    models = GpsModels(day.world.rotation)

    def ours_m():
        return ranges(links, sky.tracks, ground).range_m

    def plain_m():
        return plain_ranges_m(links, sky.epochs, table, markers_m)

    difference_mm = 1000 * np.abs(ours_m() - plain_m()).max()
    work = f"ranges of {len(links):,} links, for each iteration"
    report(work, best_time(ours_m), "interpolating for each link", best_time(plain_m, 1))
    print(
        f"the two differ by {difference_mm:.2f} mm at most, as the plain way ignores polar motion"
    )
    once_s = best_time(
        lambda: link_terms(links, sky.epochs, sky.antennas, sky.tracks, stations, ground, models), 2
    )
    print(f"tides, antennas, wind-up and troposphere, once for the arc: {once_s:.2f} s")


if __name__ == "__main__":
    main()
