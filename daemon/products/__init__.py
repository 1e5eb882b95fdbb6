"""Everything that is derived from scenes."""
