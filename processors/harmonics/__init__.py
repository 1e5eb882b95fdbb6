"""Harmonic analysis of a crop year's series, and its picture."""
