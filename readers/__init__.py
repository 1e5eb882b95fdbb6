"""Readers turn files into scenes, masks, zones and records. `formats.py` lists the scenes' ones."""
