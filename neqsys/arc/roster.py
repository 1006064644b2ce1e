"""Which receivers take part: their prepared data, and whether they stand or fly."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from neqsys.arc.code_positions import CodePositions, code_positions
from neqsys.arc.inputs import OBSERVATIONS, Inputs
from neqsys.arc.prepare import prepare
from neqsys.arc.products import Products
from neqsys.arc.sectors import even_choice
from neqsys.arc.settings import Settings
from neqsys.arc.tracking import Tracking
from neqsys.earth.time import Epochs
from neqsys.errors import FileError, InputError, listed, suggest, warn
from neqsys.formats.identify import Identity, Kind
from neqsys.formats.level1b import read_gps1b
from neqsys.formats.rinex import read_rinex
from neqsys.linalg import threads
from neqsys.observe.records import GpsObservations, Receiver, join_observations

_EPOCHS_ON_GROUND, _EPOCHS_IN_ORBIT = 60, 1440
_LEAST_HOURS = 2.0
# Some receivers write their own rough position into the header of each file.
_OTHER_PLACE_M = 200.0


@dataclass(frozen=True, eq=False)
class Member:
    """One receiver with its day of data, at the full rate."""

    header: Receiver
    tracking: Tracking
    positions: CodePositions

    @property
    def name(self) -> str:
        return self.header.name


def excluded_names(settings: Settings, files: Sequence[Identity]) -> set[str]:
    """The satellites and receivers to leave out. A name that fits nothing is an error."""
    known = {file.name for file in files if file.kind in OBSERVATIONS}
    names = set()
    for text in settings.exclude:
        if found := re.fullmatch(r"G(\d\d?)", text.upper()):
            names.add(f"G{int(found[1]):02}")
        elif len(text) in (4, 9) and text.upper()[:4] in known:
            names.add(text.upper()[:4])
        else:
            hint = suggest(text, known) or f" The receivers are {listed(sorted(known))}."
            raise InputError(
                f"{text} is to be excluded, but is no GPS satellite or receiver.{hint}"
            )
    return names


def read_members(
    inputs: Inputs, settings: Settings, products: Products, excluded: set[str]
) -> tuple[list[Member], list[Member]]:
    """The stations and the low satellites, by name. A receiver that fails is left out."""
    files: dict[str, list[Identity]] = {}
    for file in sorted(inputs.of(*OBSERVATIONS), key=lambda file: file.name):
        if file.name not in excluded:
            files.setdefault(file.name, []).append(file)

    def read(name: str) -> Member | None:
        try:
            return _member(_observations(files[name], inputs.day), settings, products, inputs.day)
        except InputError as error:
            warn(f"{name} is left out: {error}")
            return None

    for name in sorted(
        settings.satellites.keys() - {*files, *excluded, *products.orbits.satellites}
    ):
        warn(
            f"[satellites.{name}] is set, but there are no such observations.{suggest(name, files)}"
        )
    members = [member for member in threads.each(read, files) if member]
    weights = settings.weights
    ground = [m for m in members if not m.positions.in_orbit]
    low = [m for m in members if m.positions.in_orbit]
    ground *= weights.ground_code.factor + weights.ground_phase.factor > 0
    low *= weights.onboard_code.factor + weights.onboard_phase.factor > 0
    if not ground + low:
        raise InputError(f"no receiver has usable observations of {inputs.day}.")
    return _evenly_spread(_long_enough(ground), settings.gps.most_stations), low


def _observations(files: Sequence[Identity], day: np.datetime64) -> GpsObservations:
    """One receiver's files as one record. Of several, one that cannot be read is passed over."""
    parts: dict[Path, GpsObservations] = {}
    for file in files:
        try:
            parts[file.path] = (read_gps1b if file.kind == Kind.GPS1B else read_rinex)(file.path)
        except FileError as error:
            if file is files[-1] and not parts:
                raise
            warn(f"{error} The file is left out.")
    fullest = max(parts.values(), key=lambda part: len(part.times))
    if others := [path for path, part in parts.items() if not _same_set_up(part, fullest)]:
        warn(
            f"{fullest.receiver.name} has another antenna, antenna height or place in "
            f"{listed(others)} than in its longest file, so only the data of that set-up are used."
        )
    same = [part for path, part in parts.items() if path not in others]
    whole = join_observations(same) if len(same) > 1 else fullest
    today = (whole.times + np.timedelta64(20, "ms")).astype("datetime64[D]") == day
    return whole if today.all() else whole.at_epochs(today)


def _same_set_up(one: GpsObservations, other: GpsObservations) -> bool:
    """Two stations may go by one name."""
    here, there = one.receiver.position_m, other.receiver.position_m
    apart = here and there and math.dist(here, there) > _OTHER_PLACE_M
    return _set_up(one) == _set_up(other) and (one.receiver.spaceborne or not apart)


def _set_up(part: GpsObservations) -> tuple[object, ...]:
    return part.receiver.antenna_type, part.receiver.radome, part.receiver.eccentricity_une_m


def _member(
    observations: GpsObservations, settings: Settings, products: Products, day: np.datetime64
) -> Member:
    header = observations.receiver
    if not observations.complete.any():
        raise InputError("it has no GPS code and phase on both frequencies.")
    flying = header.spaceborne or header.name in settings.satellites
    tracking = prepare(observations, products.biases, low_orbit=flying)
    if not len(tracking):
        raise InputError("its data hold no unbroken pass.")
    positions = code_positions(
        tracking, products, day, _EPOCHS_IN_ORBIT if flying else _EPOCHS_ON_GROUND
    )
    if not len(positions.epochs):
        raise InputError("its code observations give no position at any epoch.")
    if positions.in_orbit and not flying:
        in_orbit = replace(observations, receiver=replace(header, spaceborne=True))
        return _member(in_orbit, settings, products, day)
    return Member(header, tracking, positions)


def _long_enough(stations: list[Member]) -> list[Member]:
    """A position from a scrap of data is so weak that it would spoil any datum that it is in."""
    hours = {one.name: np.ptp(Epochs.of(one.tracking.time).seconds) / 3600 for one in stations}
    least = min(_LEAST_HOURS, float(np.median([*map(float, hours.values())] or [0.0])) / 2)
    if names := [name for name, span in hours.items() if span < least]:
        warn(f"{listed(names)}: left out, with under {_LEAST_HOURS:g} h of data.")
    return [one for one in stations if one.name not in names]


def _evenly_spread(stations: list[Member], most: int | None) -> list[Member]:
    if most is None or len(stations) <= most:
        return stations
    positions_m = np.array([station.positions.median_m for station in stations])
    merit = np.array([float(len(station.tracking)) for station in stations])
    return [stations[index] for index in sorted(even_choice(positions_m, most, merit))]
