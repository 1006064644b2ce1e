"""What a datum does to a frame: variants, deformation, resampling and time series."""
