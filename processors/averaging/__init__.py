"""Area-weighted means of a fine scene on a coarser grid."""
