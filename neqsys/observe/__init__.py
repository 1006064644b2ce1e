"""Observation records, and one model per observation type."""
