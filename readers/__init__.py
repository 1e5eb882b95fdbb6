"""Readers turn satellite files into scenes. `formats.py` lists the formats that they read."""
