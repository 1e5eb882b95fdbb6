"""What any part of the daemon may need: the log, the heartbeat, and checks of the disk."""
