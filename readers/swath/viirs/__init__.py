"""Reads VIIRS passes: the I bands at 375 m, as SDR or as NASA's level 1b."""
