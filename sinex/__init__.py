"""SINEX text to and from tables and arrays."""
