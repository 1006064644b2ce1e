"""Normal equations of a GPS arc with the clocks eliminated, beside CHOLMOD with the clocks kept.

    python -m benchmarks.clocks [--hours 24] [--no-peer]

The arc has 70 stations, two low satellites, 30 GPS satellites and 30-s epochs. For 24 hours
CHOLMOD takes minutes and several gigabytes. Both sides start from ready partials and end with
a solution, and the two solutions are compared.
"""

import argparse
import time

import numpy as np
import scipy.sparse as sp
from scipy.linalg import cho_factor, cho_solve
from sksparse.cholmod import cholesky

from benchmarks.measure import peak_gb, report
from neqsys.arc.accumulate import accumulate
from neqsys.arc.clocks import ClockNetwork
from tests.arc.made_links import full_design, made_links

# Holds the few parameters that the made-up arc leaves unobserved.
PRIOR = 1.0


def eliminated(links, design):
    """The solution, the clock network, and the seconds until N is formed and until it is solved."""
    start = time.perf_counter()
    network = ClockNetwork.of(links)
    reduced = accumulate(links, design, network)
    formed_s = time.perf_counter() - start
    reduced.matrix[np.diag_indices(design.size)] += PRIOR
    dx = cho_solve(cho_factor(reduced.matrix.T, overwrite_a=True), reduced.vector)
    return dx, network, formed_s, time.perf_counter() - start


def kept(links, design, network):
    clocks = np.hstack([network.inverse_receiver_weight > 0, network.free]).ravel()
    root = np.sqrt(np.concatenate([links.code_weight, links.phase_weight]))
    matrix = full_design(links, design)[:, np.append(np.ones(design.size, dtype=bool), clocks)]
    matrix = sp.diags_array(root) @ matrix
    prior = sp.diags_array(PRIOR * (np.arange(matrix.shape[1]) < design.size))
    start = time.perf_counter()
    normal = sp.csc_matrix(matrix.T @ matrix + prior)
    vector = matrix.T @ (root * np.concatenate([links.code_m, links.phase_m]))
    del matrix
    dx = cholesky(normal)(vector)[: design.size]
    return dx, time.perf_counter() - start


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
    ours, network, formed_s, solved_s = eliminated(links, design)
    ours_gb = peak_gb()
    if options.no_peer:
        print(f"formed in {formed_s:.2f} s, solved in {solved_s:.2f} s; peak {ours_gb:.2f} GB")
        return
    theirs, peer_s = kept(links, design, network)
    peer = f"sparse product and CHOLMOD with {network.count:,} clocks ({peak_gb():.2f} GB)"
    report("normal equations, clocks eliminated", formed_s, peer, peer_s, ours_gb)
    report("the same, and solved", solved_s, "the same peer", peer_s, ours_gb)
    print(f"the solutions differ by at most {np.abs(ours - theirs).max():.1e}")


if __name__ == "__main__":
    main()
