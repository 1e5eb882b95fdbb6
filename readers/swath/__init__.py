"""Reads raw passes: level 1b files, which are calibrated and put on a stream's grid."""
