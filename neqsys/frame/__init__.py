"""Datum, Helmert transformation, station motion and the analysis of a frame."""
