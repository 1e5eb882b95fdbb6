"""Finds and downloads the MODIS and VIIRS granules that a station lacks."""
