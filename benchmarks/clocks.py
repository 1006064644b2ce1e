"""Normal equations of a GPS arc with the clocks eliminated, beside CHOLMOD with the clocks kept.

    python -m benchmarks.clocks [--hours 24] [--no-peer]

The arc has 70 stations, two low satellites, 30 GPS satellites and 30-s epochs. For 24 hours
CHOLMOD takes minutes and several gigabytes. Both sides start from ready partials and end with
a solution, and the two solutions are compared.
"""

import argparse
import resource
import sys
import time

import numpy as np
import scipy.sparse as sp
from scipy.linalg import cho_factor, cho_solve
from sksparse.cholmod import cholesky

from neqsys.arc.accumulate import accumulate
from neqsys.arc.clocks import ClockNetwork
from tests.arc.made_links import full_design, made_links

# Holds the few parameters that the made-up arc leaves unobserved.
PRIOR = 1.0


class Stopwatch:
    def __init__(self):
        self.wall, self.processor = time.perf_counter(), time.process_time()

    def report(self, label):
        wall_s, processor_s = time.perf_counter() - self.wall, time.process_time() - self.processor
        unit = 1 if sys.platform == "darwin" else 1024
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
        print(f"{label:44} {wall_s:7.2f} s  {processor_s:7.2f} s CPU  peak so far {peak_gb:.1f} GB")
        return np.array([wall_s, processor_s])


def eliminated(links, design):
    watch = Stopwatch()
    network = ClockNetwork.of(links)
    reduced = accumulate(links, design, network)
    formed = watch.report("neqsys: normal equations, clocks eliminated")
    reduced.matrix[np.diag_indices(design.size)] += PRIOR
    dx = cho_solve(cho_factor(reduced.matrix.T, overwrite_a=True), reduced.vector)
    return dx, network, formed, watch.report("neqsys: the same, and solved")


def kept(links, design, network):
    clocks = np.hstack([network.inverse_receiver_weight > 0, network.free]).ravel()
    root = np.sqrt(np.concatenate([links.code_weight, links.phase_weight]))
    matrix = full_design(links, design)[:, np.append(np.ones(design.size, dtype=bool), clocks)]
    matrix = sp.diags_array(root) @ matrix
    prior = sp.diags_array(PRIOR * (np.arange(matrix.shape[1]) < design.size))
    watch = Stopwatch()
    normal = sp.csc_matrix(matrix.T @ matrix + prior)
    vector = matrix.T @ (root * np.concatenate([links.code_m, links.phase_m]))
    watch.report("peer: sparse normal equations with clocks")
    del matrix
    dx = cholesky(normal)(vector)[: design.size]
    return dx, watch.report("peer: the same, and solved by CHOLMOD")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--no-peer", action="store_true")
    options = parser.parse_args()
    links, design = made_links()
    accumulate(links, design, ClockNetwork.of(links))  # compiles
    epochs, nodes = round(120 * options.hours), max(round(options.hours * 10 / 24), 2)
    links, design = made_links(
        70, 2, 30, epochs, 30.0, nodes, own=(12, 100), gravity=8, common=0, mask_deg=20
    )
    print(f"{len(links):,} links of code and phase, {design.size:,} parameters beside the clocks")
    ours, network, formed, solved = eliminated(links, design)
    if not options.no_peer:
        theirs, peer = kept(links, design, network)
        print(f"{network.count:,} clocks; solutions differ by {np.abs(ours - theirs).max():.1e}")
        for label, (wall, processor) in ("formed", peer / formed), ("solved", peer / solved):
            print(f"ratio, ours {label}: {wall:.1f} ({processor:.1f} by CPU time); target 25")


if __name__ == "__main__":
    main()
