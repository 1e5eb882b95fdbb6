"""Downloads the scenes that a station lacks into its inbox. Start at `run.py`.

`nasa/` brings whole granules of MODIS and VIIRS, and `stac/` the blocks of Sentinel-2 and Landsat
that lie under the fields.
"""
