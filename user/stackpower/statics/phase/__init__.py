"""Frequency-dependent statics, after equation 26 of Rothman (1985)."""
