"""Reads the tiled land granules of MODIS and VIIRS."""
