"""Reads GeoTIFF, ENVI and NetCDF: layers of land products, exports, and a station's rasters."""
