"""What the K-band instrument of a pair of satellites measures."""

import numpy as np

from neqsys.observe import kband
from neqsys.observe.attitude import measured_attitude
from neqsys.observe.grace import KBandRanging
from neqsys.simulate.low import Flight
from neqsys.simulate.world import World

_HORN_OFFSET_M = np.array([1.4726, 0.0004, 0.0014])


def kband_ranging(world: World, first: Flight, second: Flight) -> KBandRanging:
    """The biased dual one-way range and its rates, with the corrections that Level-1B carries.

    The noise is white in the range rate, and the range holds its integral.
    """
    scenario, random = world.scenario, world.random("kband")
    step_s = scenario.kband.step_s
    epochs = world.epochs(step_s)
    seconds = epochs.seconds
    states = [np.hstack(flight.orbit.state(seconds)) for flight in (first, second)]
    horns_m = [
        measured_attitude(flight.attitude, epochs) @ _HORN_OFFSET_M for flight in (first, second)
    ]
    light_time = kband.with_rates(seconds, kband.light_time_correction_m(*states))
    antenna = kband.with_rates(seconds, kband.antenna_correction_m(*states, *horns_m))

    true = kband.separation(*states)
    error_m_s = random.normal(scenario.kband.bias_m_s, scenario.noise.kband_m_s, len(seconds))
    names = first.name, second.name
    kept = world.recorded("kband", names, seconds)
    breaks = kept & ~np.r_[False, kept[:-1]]
    bias_m = random.uniform(-1e3, 1e3, breaks.sum() + 1)[np.cumsum(breaks)]
    range_m = true.range_m + bias_m + step_s * np.cumsum(error_m_s)
    rates = kband.with_rates(seconds, true.rate_m_s + error_m_s)[:, :2]
    measured = np.column_stack([range_m, rates]) - light_time - antenna
    return KBandRanging(
        epochs.times[kept], measured[kept], light_time[kept], antenna[kept], breaks[kept], names
    )
