"""The Earth models of a day with 70 stations and a million observations."""

import erfa
import numpy as np

from benchmarks.measure import best_time, peak_gb, report
from neqsys.earth.displacement import station_displacement_m
from neqsys.earth.ellipsoid import cartesian
from neqsys.earth.ionosphere import IonosphereMaps, higher_order_m
from neqsys.earth.loading import OceanLoading
from neqsys.earth.maps import GlobalGrid
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.earth.troposphere import empirical_troposphere

DAY = Epochs(np.datetime64("2016-01-05"), np.arange(0.0, 86_400, 30))
STATIONS, OBSERVATIONS = 70, 1_000_000


def rotation():
    epochs = Epochs(DAY.origin, np.arange(0.0, 86_400, 5))
    date = epochs.julian_date()
    ours_s = best_time(lambda: EarthRotation().matrices(epochs))
    direct_s = best_time(lambda: erfa.c2t06a(*date, *date, 0.0, 0.0))
    report("frame rotation, a day at 5 s", ours_s, "ERFA at every epoch", direct_s)


def observation_models():
    random = np.random.default_rng(1)
    stations_m = cartesian(*random.uniform([-3, -1.4, 0], [3, 1.4, 2000], (STATIONS, 3)).T)
    loading = [OceanLoading("", np.full((3, 11), 0.01), np.zeros((3, 11)))] * STATIONS
    epoch = np.sort(random.integers(len(DAY), size=OBSERVATIONS))
    station = random.integers(STATIONS, size=OBSERVATIONS)
    sine = random.uniform(0.1, 1, OBSERVATIONS)
    receiver_m = stations_m[station]
    satellite_m = 4 * receiver_m + random.normal(0, 8e6, receiver_m.shape)
    grid, times = GlobalGrid(87.5, -2.5, 71, -180.0, 72), Epochs(DAY.origin, 7200.0 * np.arange(13))
    maps = IonosphereMaps(times.times, grid, random.uniform(5, 50, (13, 71 * 72)), 6_821_000.0)
    work = {
        "displacement": lambda: station_displacement_m(stations_m, DAY, EarthRotation(), loading),
        "troposphere": lambda: empirical_troposphere(stations_m, DAY).mapping(epoch, station, sine),
        "higher-order ionosphere": lambda: higher_order_m(
            maps, DAY[epoch], receiver_m, satellite_m, 1575.42e6, 1227.6e6
        ),
    }
    for name, run in work.items():
        print(f"{name}: {best_time(run):.3g} s; peak {peak_gb():.2f} GB")


if __name__ == "__main__":
    rotation()
    observation_models()
