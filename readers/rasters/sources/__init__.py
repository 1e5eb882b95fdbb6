"""Rasters that an entry in the station file describes."""
