"""Many arcs, run in parallel and resumed."""
