"""Exponential back-off for work that failed."""

_FIRST_SECONDS, _LONGEST_SECONDS = 10, 600


def backoff_seconds(failures: int) -> float:
    """Returns the seconds to wait after so many failures in a row."""
    return min(_FIRST_SECONDS * 2 ** min(failures - 1, 30), _LONGEST_SECONDS)
