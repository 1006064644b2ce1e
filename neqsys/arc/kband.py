"""K-band range rates in an arc: their empirical parameters, and their rows of the design."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from neqsys.arc.dense_rows import DenseRows, joined_columns
from neqsys.arc.inputs import Inputs, refuse_rivals
from neqsys.arc.intervals import piece_edges_s
from neqsys.arc.motion import Motion
from neqsys.arc.settings import Settings
from neqsys.arrays import Floats, Integers
from neqsys.earth.constants import DAY_S
from neqsys.earth.time import Epochs
from neqsys.errors import listed, warn
from neqsys.formats.identify import Kind
from neqsys.formats.level1b import read_kbr1b
from neqsys.normals.parameters import Parameters
from neqsys.observe.kband import empirical_partials, separation

KBAND = "kband"
_TYPES = ("KBBIAS", "KBDRIF", "KB_COS", "KB_SIN")
_UNITS = ("m/s", "m/s2", "m", "m")


@dataclass(frozen=True, eq=False)
class Ranging:
    """The range rates between two satellites, with both corrections."""

    satellites: tuple[str, str]
    epochs: Epochs
    rate_m_s: Floats
    parameters: Parameters
    acting: Integers
    """(epochs, 4): the row in `parameters` of the bias, drift, cosine and sine; -1 for none."""
    elapsed_s: Floats
    """From the middle of the piece of the bias."""

    def rows(self, first: Motion, second: Motion, own: Integers, values: Floats) -> DenseRows:
        """`own` are the columns of this pair's parameters, and `values` those of all columns."""
        seconds = self.epochs.seconds
        states = [np.hstack(motion.orbit.state(seconds)) for motion in (first, second)]
        computed = separation(*states)
        empirical = np.zeros((len(seconds), len(own) + 1))
        np.put_along_axis(
            empirical, self.acting, empirical_partials(states[0], states[1], self.elapsed_s), axis=1
        )
        blocks = [
            (motion.dynamic_columns, sign * _along(computed.rate_partials, motion, seconds))
            for sign, motion in ((-1, first), (1, second))
        ]
        reduced = self.rate_m_s - computed.rate_m_s - empirical[:, :-1] @ values[own]
        return DenseRows(KBAND, *joined_columns(*blocks, (own, empirical[:, :-1])), reduced)


def _along(by_state: Floats, motion: Motion, seconds: Floats) -> Floats:
    """∂ρ̇/∂state · ∂state/∂p, in blocks of epochs that stay small in memory."""
    blocks = np.array_split(np.arange(len(seconds)), len(seconds) // 1000 + 1)
    return np.vstack(
        [(by_state[b, None] @ motion.orbit.partials(seconds[b]))[:, 0] for b in blocks]
    )


def read_rangings(inputs: Inputs, settings: Settings, low: Collection[str]) -> list[Ranging]:
    """The K-band files whose two satellites are both in the arc."""
    files = inputs.of(Kind.KBR1B) if settings.weights.kband.factor else []
    rangings = []
    for file in files:
        rivals = [other.path for other in files if other.satellites == file.satellites]
        refuse_rivals(rivals, "K-band data", inputs.day)
        if lacking := [name for name in file.satellites if name not in low]:
            warn(f"{file.path} is left out, since the arc has no GPS data of {listed(lacking)}.")
            continue
        data = read_kbr1b(file.path)
        epochs, rate_m_s = Epochs.of(data.times, inputs.day), data.range_rate_m_s
        today = (epochs.seconds >= 0) & (epochs.seconds < DAY_S) & np.isfinite(rate_m_s)
        if today.any():
            rangings.append(_ranging(data.satellites, epochs[today], rate_m_s[today], settings))
    return rangings


def _ranging(
    pair: tuple[str, str], epochs: Epochs, rate_m_s: Floats, settings: Settings
) -> Ranging:
    seconds, tables = epochs.seconds, list[Parameters]()
    acting, elapsed_s = np.full((len(seconds), 4), -1), np.zeros(len(seconds))
    counts = [settings.kband.bias_per_day] * 2 + [settings.kband.periodic_per_day] * 2
    for place in np.flatnonzero(counts):
        inner_s = piece_edges_s(counts[place], seconds)
        piece = np.searchsorted(inner_s, seconds, side="right")
        edges_s = np.concatenate([[0], inner_s, [DAY_S]])
        middle_s = np.round((edges_s[:-1] + edges_s[1:]) / 2)
        if _TYPES[place] == "KBDRIF":
            elapsed_s = seconds - middle_s[piece]
        acting[:, place] = sum(map(len, tables)) + piece
        edges, middle = (Epochs(epochs.origin, each).times for each in (edges_s, middle_s))
        numbers = np.arange(1, len(middle) + 1)
        times = {"epoch": middle, "start": edges[:-1], "end": edges[1:]}
        tables.append(
            Parameters.of(_TYPES[place], pair[0], "", numbers, unit=_UNITS[place], **times)
        )
    return Ranging(pair, epochs, rate_m_s, Parameters.joined(tables), acting, elapsed_s)
