"""Commands for the analyst."""

COMMANDS = ()
