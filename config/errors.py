"""Errors whose message is meant for the person who wrote the file or typed the command."""


class UserError(Exception):
    """Names what is wrong and how to mend it. The command line prints it and exits 2."""


class Unsettled(UserError):
    """A file can be read in several ways. `keys` are an example of what would settle that."""

    def __init__(self, cause: str, **keys: object) -> None:
        super().__init__(cause)
        self.keys = keys
