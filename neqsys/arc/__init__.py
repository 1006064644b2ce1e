"""From one day of observations to normal equations."""
