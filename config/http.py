"""`[http]`: the optional read-only server."""

from .fields import Table


class Http(Table):
    pass
