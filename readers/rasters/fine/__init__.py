"""Reads Sentinel-2 level 2A, HLS and Landsat level 2, which come as a file for each band."""
