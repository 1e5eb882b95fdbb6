"""The files that other programs open: GeoTIFFs, styles, tables and STAC."""
