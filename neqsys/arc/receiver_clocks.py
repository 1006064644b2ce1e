"""The first stage of accumulation: the receiver clocks of one epoch are eliminated.

Eliminating a clock centres the rows of its links on their weighted mean. A receiver's *own*
columns are its state, its slots, its ambiguities and O-C. A satellite's state and clock appear
in one of its links only, so their rows are that link's centred row times their partials.
"""

import numpy as np

from neqsys.arrays import Floats, Integers, Mask
from sinex.jit import compiled


@compiled
def eliminate_receivers(
    sums: tuple[Floats, Floats, Floats, Floats],
    links: tuple[Integers, Floats, Floats, Floats, Floats],
    slots: Integers,
    state_starts: tuple[Integers, Integers],
    free: Mask,
) -> None:
    """Add the normal equations of each receiver, less its clock.

    Per link, `index` holds receiver (sorted), satellite and the ambiguity's place; `weights` and
    `values_m` hold code and phase. The sums are: the lower triangle among the active columns;
    the rows of states and then satellite clocks, by states and then active columns; and the
    diagonals of the active columns and of the states as they are before any elimination.
    """
    direct, cross, gross_direct, gross_states = sums
    index, weights, values_m, partials, line_of_sight = links
    receiver_start, satellite_start = state_starts
    states, most = len(gross_states), 3 + partials.shape[1] + len(free) + 1
    column, mean = np.empty(most, np.int64), np.empty(most)
    row, local = np.empty((len(free), most)), np.empty((most, most))
    start = 0
    while start < len(index):
        receiver, stop = index[start, 0], start
        while stop < len(index) and index[stop, 0] == receiver:
            stop += 1
        if stop - start > len(free):
            raise ValueError("a link is given twice")
        ids, weight, sight = index[start:stop], weights[start:stop], line_of_sight[start:stop]
        first = receiver_start[receiver]
        shared = _shared_columns(
            column, row, first, sight, states, slots[receiver], partials[start:stop]
        )
        width = shared
        for i in range(len(ids)):
            for a in range(shared):
                square = (weight[i, 0] + weight[i, 1]) * row[i, a] * row[i, a]
                if column[a] < states:
                    gross_states[column[a]] += square
                else:
                    gross_direct[column[a] - states] += square
            if ids[i, 2] >= 0:
                gross_direct[ids[i, 2]] += weight[i, 1]
                column[width] = states + ids[i, 2]
                width += 1
        column[width] = states + len(direct) - 1
        width += 1
        total = _centre(local, row, mean, shared, width, ids, weight, values_m[start:stop])
        for a in range(width):
            for b in range(width):
                entry = local[a, b] if b <= a else local[b, a]
                if column[a] < states:
                    cross[column[a], column[b]] += entry
                elif states <= column[b] <= column[a]:
                    direct[column[a] - states, column[b] - states] += entry
        _add_satellites(
            cross,
            gross_states,
            column[:width],
            row,
            total,
            ids,
            weight,
            sight,
            satellite_start,
            free,
        )
        start = stop


@compiled
def _shared_columns(
    column: Integers,
    row: Floats,
    first_state: int,
    sight: Floats,
    states: int,
    slots: Integers,
    partials: Floats,
) -> int:
    """Fill in the own columns that code and phase share, and return their number."""
    shared = 0
    for axis in range(3 if first_state >= 0 else 0):
        column[shared] = first_state + axis
        for i in range(len(sight)):
            row[i, shared] = -sight[i, axis]
        shared += 1
    for kind in range(len(slots)):
        if slots[kind] >= 0:
            column[shared] = states + slots[kind]
            for i in range(len(sight)):
                row[i, shared] = partials[i, kind]
            shared += 1
    return shared


@compiled
def _centre(
    local: Floats,
    row: Floats,
    mean: Floats,
    shared: int,
    width: int,
    index: Integers,
    weights: Floats,
    values_m: Floats,
) -> float:
    """Form the lower triangle among the own columns, and return the sum of the weights.

    Each link's `row` becomes the weighted sum of its centred code row and phase row.
    """
    value, own, total = width - 1, shared, 0.0
    for a in range(width):
        mean[a] = 0.0
        for b in range(a + 1):
            local[a, b] = 0.0
    for i in range(len(index)):
        code, phase = weights[i, 0], weights[i, 1]
        total += code + phase
        for a in range(shared):
            mean[a] += (code + phase) * row[i, a]
        if index[i, 2] >= 0:
            mean[own] = phase
            own += 1
        mean[value] += code * values_m[i, 0] + phase * values_m[i, 1]
    for a in range(width):
        mean[a] /= total
    own = shared
    for i in range(len(index)):
        code, phase = weights[i, 0], weights[i, 1]
        code_m, phase_m = values_m[i, 0] - mean[value], values_m[i, 1] - mean[value]
        row[i, value] = code * code_m + phase * phase_m
        local[value, value] += code * code_m * code_m + phase * phase_m * phase_m
        for a in range(shared):
            row[i, a] -= mean[a]
            local[value, a] += row[i, value] * row[i, a]
            for b in range(a + 1):
                local[a, b] += (code + phase) * row[i, a] * row[i, b]
        for a in range(shared, value):
            row[i, a] = -(code + phase) * mean[a]
        if index[i, 2] >= 0:
            for a in range(own + 1):
                local[own, a] = phase * (row[i, a] if a < shared else -mean[a])
            local[own, own] += phase
            local[value, own] = phase * phase_m
            row[i, own] += phase
            own += 1
        for a in range(shared):
            row[i, a] *= code + phase
    return total


@compiled
def _add_satellites(
    cross: Floats,
    gross_states: Floats,
    column: Integers,
    row: Floats,
    total: float,
    index: Integers,
    weights: Floats,
    sight: Floats,
    satellite_start: Integers,
    free: Mask,
) -> None:
    """Add the rows of the states and clocks of one receiver's satellites."""
    states = len(gross_states)
    for i in range(len(index)):
        satellite, weight = index[i, 1], weights[i, 0] + weights[i, 1]
        for part in range(4):
            if part < 3 and satellite_start[satellite] >= 0:
                target, factor = satellite_start[satellite] + part, sight[i, part]
                gross_states[target] += weight * factor * factor
                if column[0] < states:
                    for axis in range(3):
                        cross[column[axis], target] += factor * row[i, axis]
            elif part == 3 and free[satellite]:
                target, factor = states + satellite, -1.0
            else:
                continue
            # Unsigned indices spare the test for a negative one.
            line, scale = np.uint64(target), factor * weight / total
            for a in range(len(column)):
                cross[line, np.uint64(column[a])] += factor * row[i, a]
            for j in range(len(index)):
                other = satellite_start[index[j, 1]]
                if other >= 0:
                    coupling = scale * (
                        total - weight if i == j else -weights[j, 0] - weights[j, 1]
                    )
                    for axis in range(3):
                        cross[line, np.uint64(other + axis)] += coupling * sight[j, axis]
