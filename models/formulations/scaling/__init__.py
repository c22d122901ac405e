"""What the models need from floating point: units, clipped coefficients and eased thresholds."""
