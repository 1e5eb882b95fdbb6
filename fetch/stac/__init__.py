"""Finds Sentinel-2 and Landsat in a STAC catalogue, and reads the blocks under the fields."""
