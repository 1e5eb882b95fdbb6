"""Raw passes: level 1b files, calibrated and put on a stream's grid."""
