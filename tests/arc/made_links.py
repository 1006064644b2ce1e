"""Made-up links with the geometry of a GPS arc, and their full design matrix."""

import numpy as np
from scipy import sparse

from neqsys.arc.links import Design, Links, OrbitPartials


def circles(radius_m, inclination, node, start, seconds):
    """Positions (epochs, bodies, 3) on circular orbits."""
    angle = start + np.sqrt(3.986e14 / radius_m**3) * seconds[:, None]
    x, y = np.cos(angle), np.sin(angle) * np.cos(inclination)
    turned = x * np.cos(node) - y * np.sin(node), x * np.sin(node) + y * np.cos(node)
    return radius_m * np.stack([*turned, np.sin(angle) * np.sin(inclination)], axis=-1)


def geometry(stations, low, satellites, seconds, mask_deg):
    """Epoch, receiver, satellite, line of sight and sine of elevation of what is in view."""
    number = np.arange(satellites)
    gps = circles(26.56e6, 0.96, number % 6 * np.pi / 3, number * 2.4, seconds)
    latitude = np.arcsin((2 * np.arange(stations) + 1) / stations - 1)
    longitude = 2.4 * np.arange(stations) + 7.292e-5 * seconds[:, None]
    flat, height = np.cos(latitude), np.sin(latitude) + 0 * longitude
    ground = 6.37e6 * np.stack([flat * np.cos(longitude), flat * np.sin(longitude), height], -1)
    receivers = np.hstack([ground, circles(6.85e6, 1.55, 0.3, 0.03 * np.arange(low), seconds)])
    sight = gps[:, None] - receivers[:, :, None]
    sight /= np.linalg.norm(sight, axis=-1, keepdims=True)
    up = receivers / np.linalg.norm(receivers, axis=-1, keepdims=True)
    sine = np.einsum("ersi,eri->ers", sight, up)
    seen = sine > np.sin(np.radians(mask_deg))
    return seen, sight[seen], sine[seen]


def made_links(
    stations=8,
    low=1,
    satellites=12,
    epochs=40,
    step_s=300.0,
    nodes=3,
    own=(4, 7),
    gravity=2,
    common=2,
    mask_deg=0.0,
    seed=0,
):
    """Links that hold noise alone, and a design with every kind of parameter."""
    rng = np.random.default_rng(seed)
    seen, sight, sine = geometry(stations, low, satellites, step_s * np.arange(epochs), mask_deg)
    epoch, receiver, satellite = np.nonzero(seen)
    by_pair = seen.transpose(1, 2, 0)
    rises = np.diff(by_pair.astype(int), prepend=0) == 1
    ambiguity = (np.cumsum(rises).reshape(rises.shape) - 1)[receiver, satellite, epoch]
    size = rises.sum()

    node, past = np.divmod(np.arange(epochs) * (nodes - 1) / epochs, 1)
    columns = np.full((epochs, stations + low, 5 + common), -1)
    first = size + (3 + nodes) * np.arange(stations)[:, None]
    columns[:, :stations, :3] = first + np.arange(3)
    columns[:, :stations, 3:5] = first + 3 + node.astype(int)[:, None, None] + np.arange(2)
    size += (3 + nodes) * stations
    columns[:, :stations, 5:] = size + np.arange(common)
    mapping = 1 / (sine + 0.1)
    others = rng.normal(size=(len(epoch), common))
    partials = np.column_stack([-sight, mapping * (1 - past[epoch]), mapping * past[epoch], others])
    shared = size + common + np.arange(gravity)
    size += common + gravity

    orbits = []
    for count in [own[0]] * satellites + [own[1]] * low:
        where = np.concatenate([size + np.arange(count), shared])
        orbits.append(OrbitPartials(where, rng.normal(size=(epochs, 3, len(where)))))
        size += count
    design = Design(
        int(size),
        ambiguity,
        columns,
        partials,
        sight,
        dict(enumerate(orbits[:satellites])),
        dict(enumerate(orbits[satellites:], start=stations)),
    )
    sigma = np.outer([0.7, 0.007], np.where(receiver < stations, 0.3 * mapping + 0.7, 0.3))
    noise = sigma * rng.normal(size=sigma.shape)
    return Links(seen.shape, epoch, receiver, satellite, *noise, *sigma**-2), design


def full_design(links, design):
    """Code rows, then phase rows; the parameters, then each epoch's receivers and satellites."""
    epochs, receivers, satellites = links.shape
    every = np.arange(len(links))
    clock = design.size + links.epoch * (receivers + satellites)
    shape = len(links), design.size + epochs * (receivers + satellites)

    def part(rows, columns, values):
        rows, columns, values = map(np.ravel, np.broadcast_arrays(rows[:, None], columns, values))
        kept = columns >= 0
        return sparse.coo_array((values[kept], (rows[kept], columns[kept])), shape=shape)

    ends = np.column_stack([clock + links.receiver, clock + receivers + links.satellite])
    parts = [
        part(every, design.columns[links.epoch, links.receiver], design.partials),
        part(every, ends, np.array([1.0, -1.0])),
    ]
    for orbits, body, sign in (
        (design.satellite_orbits, links.satellite, 1),
        (design.receiver_orbits, links.receiver, -1),
    ):
        for index, orbit in orbits.items():
            rows = np.flatnonzero(body == index)
            position = orbit.partials[links.epoch[rows]]
            values = sign * np.einsum("li,lip->lp", design.line_of_sight[rows], position)
            parts.append(part(rows, orbit.columns, values))
    data, row, column = (
        np.concatenate(x) for x in zip(*((p.data, *p.coords) for p in parts), strict=True)
    )
    code = sparse.csr_array((data, (row, column)), shape=shape)
    phase = code + part(every, design.ambiguity[:, None], 1.0).tocsr()
    return sparse.vstack([code, phase], format="csr")
