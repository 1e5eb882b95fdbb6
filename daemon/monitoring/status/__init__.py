"""How the station is doing, whether or not the daemon runs. Nothing heavy is imported here."""
