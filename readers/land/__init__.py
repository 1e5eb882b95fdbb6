"""Where the crop is: masks, zones and their polygons."""
