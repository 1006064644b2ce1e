"""The parameters of an arc but for clocks and ambiguities, and the place of each group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from neqsys.arc.intervals import nodes_s
from neqsys.arc.kband import Ranging
from neqsys.arc.orientation import orientation_parameters
from neqsys.arc.settings import Settings
from neqsys.arc.stations import Site
from neqsys.arrays import Floats, Integers
from neqsys.earth.constants import DAY_S
from neqsys.earth.gravity import Coefficient
from neqsys.earth.time import Epochs
from neqsys.normals.kinds import POSITIONS
from neqsys.normals.parameters import Parameters
from neqsys.observe.gps import GpsModels
from neqsys.orbit.environment import Environment

ZENITH, GRADIENTS = "TROTOT", ("TGNTOT", "TGETOT")


@dataclass(frozen=True, eq=False)
class Layout:
    """The rows of each group in `parameters`, which hold the a priori values."""

    parameters: Parameters
    stations: Integers
    """(stations, 3)"""
    zenith: Integers
    """(stations, nodes)"""
    gradients: Integers
    """(stations, 2, nodes)"""
    orientation: Integers
    gravity: Integers
    orbits: Mapping[str, Integers]
    """By satellite, for those whose orbit is estimated."""
    kband: tuple[Integers, ...]

    def __len__(self) -> int:
        return len(self.parameters)


def make_layout(
    day: np.datetime64,
    settings: Settings,
    sites: Sequence[Site],
    spans: Sequence[tuple[np.datetime64, np.datetime64]],
    orbits: Sequence[Parameters],
    gravity: Parameters,
    rangings: Sequence[Ranging],
    models: GpsModels,
) -> Layout:
    """`spans` gives the first and last epoch of each site's data."""
    tables: list[Parameters] = []

    def placed(table: Parameters) -> Integers:
        first = sum(map(len, tables))
        tables.append(table)
        return first + np.arange(len(table))

    count, troposphere = len(sites), settings.troposphere
    stations = placed(_coordinates(day, sites, spans)).reshape(count, 3)
    coefficients = placed(gravity)
    turning = settings.earth.estimate_orientation
    orientation = placed(orientation_parameters(day, models.rotation)[: None if turning else 0])
    own = {str(table.site[0]): placed(table) for table in orbits}
    kband = tuple(placed(ranging.parameters) for ranging in rangings)
    nodes = Epochs(day, nodes_s(troposphere.per_day))
    zenith = placed(_nodes((ZENITH,), sites, nodes, _zenith_m(sites, nodes, models)))
    nodes = Epochs(day, nodes_s(troposphere.gradients_per_day))
    gradients = placed(_nodes(GRADIENTS, sites, nodes, np.zeros(1)))
    return Layout(
        Parameters.joined(tables),
        stations,
        zenith.reshape(count, troposphere.per_day),
        gradients.reshape(count, 2, troposphere.gradients_per_day),
        orientation,
        coefficients,
        own,
        kband,
    )


def gravity_parameters(
    coefficients: Sequence[Coefficient], environment: Environment | None
) -> Parameters:
    if environment is None or not coefficients:
        return Parameters.of([])
    start, noon, end = environment.epochs(np.array([0, DAY_S / 2, DAY_S])).times
    kinds, degrees, orders = zip(*coefficients, strict=True)
    apriori = environment.models.gravity.values(coefficients)
    return Parameters.of(
        kinds, degrees, "", orders, epoch=noon, start=start, end=end, apriori=apriori
    )


def _coordinates(
    day: np.datetime64, sites: Sequence[Site], spans: Sequence[tuple[np.datetime64, np.datetime64]]
) -> Parameters:
    names, points = (
        np.array([(s.name, s.point) for s in sites], dtype=str).reshape(-1, 2, 1).swapaxes(0, 1)
    )
    start, end = np.array(spans, dtype="datetime64[s]").reshape(-1, 2, 1).swapaxes(0, 1)
    apriori = np.reshape([site.position_m for site in sites], (-1, 3))
    noon = day + np.timedelta64(12, "h")
    return Parameters.of(
        POSITIONS, names, points, "1", epoch=noon, start=start, end=end, apriori=apriori
    )


def _zenith_m(sites: Sequence[Site], nodes: Epochs, models: GpsModels) -> Floats:
    """(stations, 1, nodes): the model's total delay, to which the estimated wet part adds."""
    if not (sites and len(nodes)):
        return np.zeros(1)
    model = models.troposphere(np.array([site.position_m for site in sites]), nodes)
    return np.asarray((model.zenith_hydrostatic_m + model.zenith_wet_m).T[:, None])


def _nodes(
    types: Sequence[str], sites: Sequence[Site], nodes: Epochs, apriori: Floats
) -> Parameters:
    names, points = (
        np.array([(s.name, s.point) for s in sites], dtype=str).reshape(-1, 2, 1, 1).swapaxes(0, 1)
    )
    numbers = np.arange(1, len(nodes) + 1)
    return Parameters.of(
        np.array(types)[:, None], names, points, numbers, epoch=nodes.times, apriori=apriori
    )
