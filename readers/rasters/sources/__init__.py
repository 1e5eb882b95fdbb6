"""Reads rasters that a `sources` entry in the station file describes."""
