"""Errors whose message is meant for the person who wrote the file or typed the command."""


class UserError(Exception):
    """Names what is wrong and how to mend it. The command line prints it and exits 2."""
