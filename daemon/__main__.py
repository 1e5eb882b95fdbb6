"""`python -m canewatch.daemon` is the same as `canewatch`."""

from ..cli import main

main()
