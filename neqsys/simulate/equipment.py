"""Made-up antennas and code biases, of the size that real ones have."""

import numpy as np

from neqsys.arrays import Floats
from neqsys.observe.antennas import Antenna, PhaseCentre
from neqsys.observe.biases import CodeBias, CodeBiases
from neqsys.simulate.world import World

_TRANSMITTER_OFFSETS_M = {"IIA": (0.279, 0, 2.5), "IIR-M": (0, 0, 0.8), "IIF": (0.394, 0, 1.55)}


def _as_in_antex(lengths_m: Floats) -> Floats:
    return np.round(lengths_m, 5)


def receiver_antenna(type: str, size: float = 1.0) -> Antenna:
    """Offsets of a decimetre and variations of a centimetre, times `size`."""
    zeniths_deg, azimuth = np.arange(0.0, 91, 5), np.radians(np.arange(0, 361, 10))[:, None]
    zenith = np.radians(zeniths_deg)

    def centre(offset_m: list[float], dip_m: float) -> PhaseCentre:
        pattern_m = -dip_m * np.sin(2 * zenith) ** 2 + 0.001 * np.sin(zenith) * np.cos(azimuth - 1)
        return PhaseCentre(
            _as_in_antex(size * np.array(offset_m)), zeniths_deg, _as_in_antex(size * pattern_m)
        )

    first, second = centre([0.002, -0.001, 0.09], 0.009), centre([-0.001, 0.001, 0.12], 0.006)
    return Antenna(type, {"G01": first, "G02": second})


GROUND_ANTENNAS = (receiver_antenna("SIM_CHOKE"), receiver_antenna("SIM_ROVER", 0.6))
ONBOARD_ANTENNA = receiver_antenna("SIM_SPACE", 0.3)


def transmitters(world: World) -> list[Antenna]:
    """One entry for each GPS satellite."""
    gps, nadirs_deg = world.scenario.gps, np.arange(0.0, 18)
    entries = []
    for number in range(1, gps.count + 1):
        block = gps.blocks[(number - 1) % len(gps.blocks)]
        height_m, wave_m = world.scenario.random("antenna", number).normal(0, [0.1, 0.004])
        offset_m = _as_in_antex(np.add(_TRANSMITTER_OFFSETS_M[block], [0, 0, height_m]))
        centre = PhaseCentre(
            offset_m, nadirs_deg, _as_in_antex(wave_m * np.cos([nadirs_deg / 2.5]))
        )
        entries.append(
            Antenna(
                f"BLOCK {block}",
                {"G01": centre, "G02": centre},
                prn=f"G{number:02}",
                svn=f"G{900 + number}",
                valid_from=np.datetime64("1980-01-06", "ns"),
            )
        )
    return entries


def civil_code_biases(world: World, satellites: tuple[str, ...]) -> CodeBiases:
    """P1-C1 of each satellite."""
    start = np.datetime64(world.date, "ns")
    end = start + np.timedelta64(1, "D")
    values_ns = np.round(world.scenario.random("P1-C1").normal(0, 1.2, len(satellites)), 3)
    pairs = zip(satellites, values_ns.tolist(), strict=True)
    return CodeBiases(tuple(CodeBias(n, "C1W", "C1C", 1e-9 * ns, start, end) for n, ns in pairs))
