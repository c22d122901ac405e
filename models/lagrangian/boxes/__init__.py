"""Branch and bound that prices subchannels over boxes of powers. See docs/continuous.md."""
