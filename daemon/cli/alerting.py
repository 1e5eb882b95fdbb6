"""`canewatch alerts`."""

COMMANDS = ()
