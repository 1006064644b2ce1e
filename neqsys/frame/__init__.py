"""Datum conditions, defect diagnosis, the solve, Helmert fits and reference frames."""
