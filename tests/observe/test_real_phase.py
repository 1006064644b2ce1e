"""The model against real phase, at the IGS coordinates and with nothing estimated but a clock."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.formats.antex import read_antex
from neqsys.formats.rinex import read_rinex
from neqsys.formats.sinex_read import read_estimates
from neqsys.formats.sp3 import read_sp3
from neqsys.observe.gps import GpsModels, link_terms
from neqsys.observe.ranges import Links, Tracks, ranges
from neqsys.observe.receivers import Station
from neqsys.observe.records import IONOSPHERE_FREE
from tests.observe.circular import C

pytestmark = pytest.mark.filterwarnings("ignore::neqsys.InputWarning")
MODELS = GpsModels(EarthRotation(mean_pole="iers2010"))
STALE = {"G04", "G10", "G32"}


@pytest.fixture(scope="module")
def changes(real_data):
    """The misfit's change over five minutes above 25°, with the true yaw and with the nominal."""
    folder = real_data / "obs" / "gps-2016-005-global"
    orbits = read_sp3(folder / "products" / "gbm18782.sp3.gz")
    orbits = orbits.select(
        name for name in orbits.satellites if name[0] == "G" and name not in STALE
    )
    antennas = read_antex(folder / "products" / "igs08_cut.atx.gz")
    frame = read_estimates(folder / "truth" / "igs16P18782.ssc.gz")
    tables = []
    for name in ("BRUX", "NICO", "OHI3", "YAR2"):
        data = read_rinex(folder / "rinex" / f"{name.lower()}0050.16d.gz")
        marker_m = frame.values[frame.parameters.select(f"STA?:{name}")]
        tables.append(station_changes(data, marker_m, orbits, antennas))
    return pd.concat(tables).dropna()


def station_changes(data, marker_m, orbits, antennas):
    data = data.at_epochs(np.isin(data.times, orbits.times[5:-5])).of_satellites(orbits.satellites)
    epochs, head = Epochs.of(data.times), data.receiver
    sky = Tracks.earth_fixed(*orbits.state(np.arange(len(orbits.satellites))[:, None], epochs))
    ground = Tracks.on_ground(marker_m[None], len(epochs))
    antenna = antennas.receiver(head.antenna_type, head.radome) or antennas.receiver(
        head.antenna_type
    )
    station = Station(head.name, antenna, head.eccentricity_une_m)
    epoch, satellite = at = np.nonzero(data.complete)
    links = Links(epoch, 0 * epoch, satellite)
    clocks_m = C * orbits.clocks_s[np.isin(orbits.times, data.times)][at]
    late_m = data.code_m[at] @ IONOSPHERE_FREE + clocks_m - ranges(links, sky, ground).range_m
    late_m = pd.Series(late_m).groupby(epoch).median().reindex(range(len(epochs))).to_numpy()
    left_m = data.phase_m[at] @ IONOSPHERE_FREE + clocks_m
    left_m -= ranges(links, sky, ground, late_m[None]).range_m

    def terms_of(transmitters, models=MODELS):
        return link_terms(links, epochs, transmitters, sky, [station], ground, models)

    def change_m(terms):
        table = np.full(data.complete.shape, np.nan)
        table[at] = np.where(terms.elevation_rad > np.radians(25), left_m - terms.phase_m, np.nan)
        steps = pd.DataFrame(table).diff()
        return steps.sub(steps.median(axis=1), axis=0).to_numpy()[at]

    sending = [antennas.satellite(name, epochs.origin) for name in orbits.satellites]
    true = terms_of(sending)
    return pd.DataFrame(
        {
            "block": np.array([one.block for one in sending])[satellite],
            "turning": true.usable & ~terms_of(sending, replace(MODELS, manoeuvres="omit")).usable,
            "modelled_m": change_m(true),
            "nominal_m": change_m(terms_of([replace(one, type="BLOCK") for one in sending])),
        }
    )


def rms_mm(values_m):
    """Without the cycle slips."""
    return 1000 * np.sqrt(np.mean(values_m[values_m.abs() < 0.1] ** 2))


def test_real_phase_follows_the_model_within_7_mm_in_five_minutes(changes):
    print(f"{len(changes)} changes: {rms_mm(changes['modelled_m']):.1f} mm")
    assert len(changes) > 4000
    assert (changes["modelled_m"].abs() < 0.1).mean() > 0.99
    assert rms_mm(changes["modelled_m"]) < 7


def test_the_turns_of_block_iif_fit_real_phase_better_than_the_nominal_yaw(changes):
    turns = changes.query("turning and block == 'IIF'")
    modelled, nominal = rms_mm(turns["modelled_m"]), rms_mm(turns["nominal_m"])
    print(f"{len(turns)} changes in turns: {modelled:.1f} mm, and {nominal:.1f} mm if nominal")
    assert len(turns) > 20
    assert modelled < 0.6 * nominal
