"""How long work that failed is left alone."""

_FIRST_SECONDS, _LONGEST_SECONDS = 10, 600


def pause_after(failures: int) -> float:
    return min(_FIRST_SECONDS * 2 ** min(failures - 1, 30), _LONGEST_SECONDS)
