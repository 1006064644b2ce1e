"""A station's a priori position, antenna and ocean loading, and what stands in for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

import sinex
from neqsys.arc.inputs import Inputs, refuse_rivals
from neqsys.arc.products import NOON, Products
from neqsys.arc.roster import Member
from neqsys.arc.settings import Settings
from neqsys.arrays import Floats
from neqsys.earth.loading import find_loading
from neqsys.errors import listed, warn
from neqsys.formats.identify import Kind
from neqsys.formats.sinex_read import read_estimates
from neqsys.frame.reference import values_at
from neqsys.normals.estimates import Estimates
from neqsys.normals.kinds import POSITIONS
from neqsys.normals.parameters import Parameters
from neqsys.observe.antennas import Antenna, Antennas
from neqsys.observe.receivers import Station
from neqsys.observe.records import Receiver

# Positions from code are good to 2 m. Beyond this, a stated position is that of something else.
_SAME_PLACE_M = 15.0


@dataclass(frozen=True, eq=False)
class Site:
    """A station as the arc knows it. `frame` names the SINEX file that gave its position."""

    member: Member
    model: Station
    position_m: Floats
    frame: str = ""
    point: str = "A"

    @property
    def name(self) -> str:
        return self.member.name

    def without_data(self) -> "Site":
        """With the counts of its preparation, but without the rows, which are large."""
        tracking = self.member.tracking
        emptied = tracking.select(np.zeros(len(tracking), dtype=bool))
        return replace(self, member=replace(self.member, tracking=emptied))


def make_sites(
    members: Sequence[Member], inputs: Inputs, settings: Settings, products: Products
) -> list[Site]:
    sites = [_site(member, products) for member in members]
    if not products.antennas.entries and sites:
        warn("there is no ANTEX file among the inputs, so heights will be decimetres off.")
    lacking = [site.name for site in sites if site.model.loading is None]
    if lacking and settings.earth.ocean_loading:
        warn(
            f"no BLQ entry for {listed(lacking, 20)}: ocean loading, up to centimetres near a "
            "coast, is not modelled there."
        )
    return _with_frame(sites, inputs)


def _site(member: Member, products: Products) -> Site:
    header, position_m = member.header, member.positions.median_m
    if header.position_m and np.linalg.norm(header.position_m - position_m) < _SAME_PLACE_M:
        position_m = np.array(header.position_m)
    loading = find_loading(products.loading, header.name, position_m)
    antenna = _antenna(header, products.antennas) if products.antennas.entries else None
    return Site(
        member, Station(header.name, antenna, header.eccentricity_une_m, loading), position_m
    )


def _antenna(header: Receiver, antennas: Antennas) -> Antenna | None:
    kind = f"{header.antenna_type} {header.radome}" if header.antenna_type else "(no type given)"
    if found := antennas.receiver(header.antenna_type, header.radome, header.antenna_serial):
        return found
    if found := antennas.receiver(header.antenna_type):
        warn(f"{header.name}: ANTEX lacks {kind}, so the entry without a radome is used.")
        return found
    warn(
        f"{header.name}: ANTEX lacks the antenna {kind}, so its phase centre is taken to lie at "
        "the reference point. The height will be up to a decimetre off."
    )
    return None


def _with_frame(sites: list[Site], inputs: Inputs) -> list[Site]:
    """The sites at the positions that the SINEX files give for noon."""
    placed: dict[str, Site] = {}
    for path in inputs.paths(Kind.SINEX) if sites else ():
        document = sinex.read(path, matrices=False)
        if document.estimates.empty and document.apriori.empty:
            continue
        for site in _placed(sites, read_estimates(path), path.name, inputs.day + NOON):
            other = placed.setdefault(site.name, site)
            if np.abs(other.position_m - site.position_m).max() > 1e-5:
                rivals = [
                    each
                    for each in inputs.paths(Kind.SINEX)
                    if each.name in (other.frame, path.name)
                ]
                refuse_rivals(rivals, f"the a priori position of {site.name}", inputs.day)
    return [placed.get(site.name, site) for site in sites]


def _placed(sites: list[Site], frame: Estimates, name: str, noon: np.datetime64) -> list[Site]:
    by_name, rows = {site.name: site for site in sites}, frame.parameters
    held = rows.is_type(POSITIONS[0]) & np.isin(rows.site, list(by_name))
    markers = np.unique(np.column_stack([rows.site[held], rows.point[held]]), axis=0)
    if not len(markers):
        return []
    wanted = Parameters.of(POSITIONS, markers[:, :1], markers[:, 1:], epoch=noon)
    nearest: dict[str, tuple[float, Site]] = {}
    for (code, point), position_m in zip(
        markers.tolist(), values_at(wanted, frame).reshape(-1, 3), strict=True
    ):
        site = by_name[code]
        distance_m = float(np.linalg.norm(position_m - site.member.positions.median_m))
        if distance_m < nearest.get(code, (np.inf,))[0]:
            nearest[code] = (
                distance_m,
                replace(site, position_m=position_m, frame=name, point=point or "A"),
            )
    if far := [f"{code} ({m:,.0f} m)" for code, (m, _) in nearest.items() if m > _SAME_PLACE_M]:
        warn(f"{name} is not used for {listed(far)}: the observations come from that far away.")
    return [site for distance_m, site in nearest.values() if distance_m <= _SAME_PLACE_M]
