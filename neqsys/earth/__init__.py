"""Time scales, Earth rotation, tides, gravity field and atmosphere."""
