"""The `subpixel` commands: from files to the land-cover methods and back."""
