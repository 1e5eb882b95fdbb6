"""From a raw pass to cells on a grid."""
