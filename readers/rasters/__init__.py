"""What GDAL opens: single layers of land products, and a station's own rasters."""
