"""Every number that the fields' methods use. The detector keeps its own constants for fields too.

They were chosen on simulated seeds below 100, and on the western half of the real cane.
"""

from typing import NamedTuple

REVISION = 2  # Raise it with any change of results, so that stored ones are made again.

# ---- Unmixing ----

SPILL_DOWN, SPILL_ACROSS = 0.06, 0.11  # of a cell's signal, into each neighbour
FAINTEST_SHARE = 0.02  # of a cell's signal, below which a field is taken to give none
# What a district shares is the median over a lattice of cells in a tile.
TILE_CELLS, REFERENCE_STEP, LEAST_REFERENCES = 24, 3, 12
MOST_SHARED = 0.08  # in NDVI or brightness: more than this is no haze, and may be a harvest
DAMPING = 0.2  # in pure pixels: a field that is worth fewer moves by less than is observed
OTHER_LAND_WEIGHT = 0.5  # how freely the land outside all fields changes, against a field's 1
LEVEL_GAIN = 0.25  # the part of the way that a level moves towards each observation
SWEEPS = 4
RECENT_OBSERVATIONS = 8  # the footprints of so many bear on a field's confidence
LEAST_VISIBLE, LEAST_VISIBLE_IN_COMPOSITE = 0.4, 0.1  # of a field, for an observation to count

# ---- Voting ----

LEAST_VOTING_SHARE, PURE_SHARE = 0.3, 0.8  # of a pixel, that is the field
VOTE_POWER = 4
PAUSE_DAYS = 14  # between two parts of a field's cut

# ---- Judging ----

LEAST_RESOLUTION = 0.25  # in pure pixels: about 5 ha on the 250 m grid
PIXELS_FOR_PARTS = 6  # pure ones; a field with fewer is cut whole or not at all
LEAST_PART, LEAST_SECOND_PART = 0.25, 0.15  # of the vote
LEAST_LATE_REST = 0.35  # of a field, for a second alert when it follows the first without a pause
FIRST_PART_CONFIDENCE, SECOND_PART_CONFIDENCE = 0.85, 0.7  # the first might have been drought
PART_POWER = 3  # of its pixels' confidence, for a part that only they show
FRESH_ODDS = 12  # of the field's own step, for an alert before the call has lasted
WHOLE_VOTE = 0.75  # edges and missed pixels keep a finished field's vote below 1
NEARLY_WHOLE_VOTE, WHOLE_STEP = 0.6, 0.9  # which is enough if the field's own step is this large
MOST_OF_A_STEP = 0.6  # from which every called pixel counts as cut, whatever its date
# A vote this large and this near in days shares in the date: by half, at this many pure pixels.
DATING_VOTE, SAME_CUT_DAYS, DATING_PIXELS = 0.5, 8, 1.5
# a call that has lasted so long needs no more than this
LASTING_DAYS, LASTING_PROBABILITY = 16, 0.8
CUTTING_PROBABILITY = 0.8  # from which a fresh call shows, while it waits to be confirmed
LIKELY_PROBABILITY = 0.5  # from which a lasting call that is not sure leaves the state unknown
OVERTURNED_PROBABILITY = 0.15  # well below the others, so that alerts do not come and go
LONGEST_UNSEEN_DAYS = 32  # in the season, after which the state is unknown
LEAST_ODDS, MOST_ODDS = 0.02, 1000
SURE_VOTE_POWER = 8  # of its pixels' confidence: drought makes calls too, but few sure ones


class Confidence(NamedTuple):
    """The weights of a logistic regression for whether a field was cut, given its features.

    `benchmarks/fit_fields.py` prints them.
    """

    constant: float = -2.59
    evidence: float = 0.78  # the log odds of the step in its unmixed series
    step: float = 1.08  # how far that series went towards straw or ash
    purity: float = 3.71  # the share of its signal that falls in its own pixels
    vote: float = 8.04  # of its sure pixels


CONFIDENCE = Confidence()
