"""Child processes in which files are read, so that none can crash, hang or swamp its caller."""
