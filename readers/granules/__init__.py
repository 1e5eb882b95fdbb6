"""Tiled land granules of MODIS and VIIRS."""
