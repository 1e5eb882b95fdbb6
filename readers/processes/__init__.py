"""Reads files in child processes, so that none can crash or hang its caller, or fill its memory."""
