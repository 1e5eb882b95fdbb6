"""What any part of the daemon may need: the log, its pulse, systemd and the disk."""
