"""Every number that the fields' methods use. The detector keeps its own constants for fields too.

They were chosen on simulated seeds below 100, and on the western half of the real cane.
"""

from typing import NamedTuple

REVISION = 5  # Raise it with any change of results, so that stored ones are made again.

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
# A field of fewer pure pixels needs these odds for its step, divided by the square of their number.
PIXELS_TO_STAND_APART, ODDS_OF_ONE_PIXEL = 2, 20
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
# A field that is narrower than this many of a sensor's pixels can be cut without it showing.
LEAST_WIDTH_PIXELS = 1.0
LEAST_ODDS, MOST_ODDS = 0.02, 1000
SURE_VOTE_POWER = 8  # of its pixels' confidence: drought makes calls too, but few sure ones

# ---- A point's step in fine scenes ----
# These were chosen on the western half of Proserpine, and the odd fields of Tamaulipas.

CROP_MARGIN = 0.08  # of NDVI above the highest of a cut field, which a crop must have reached
LEAST_FALL = 0.1  # of NDVI, beyond browning
BROWNING_A_DAY = 0.004  # of NDVI or of the moisture index, in a dry season
FADING_A_DAY = 0.006  # of a level that only hazy observations follow
LEAST_HAZE_FALL, HAZE_DRYING = 0.08, 0.3  # Haze lowers moisture by less than this share of NDVI.
MOISTEST_RESIDUE, LEAFY_MOISTURE = -0.05, 0.08
REGROWN_NDVI = 0.6  # A ratoon seldom passes this within two months.
STRAW_RISE, DARKEST_STRAW = 0.12, 0.33  # of the 1.6 µm band
STRAW_FALL = 0.03  # of NDVI, with that rise; moisture may rise by as much
RESIDUE_FALL = 0.14  # of both NDVI and moisture beyond browning, without that rise
REGROWTH_UNSEEN_A_DAY, MOST_REGROWTH_UNSEEN = 0.003, 0.15  # of NDVI, in the gap of the cut
REBOUND, FASTEST_REGROWTH_A_DAY = 0.15, 0.01  # of NDVI
# A step that is not sure may rise by this share of its fall, and by more as the days pass.
UNDOING_SHARE, UNDOING_A_DAY, MOST_UNDOING_SHARE = 0.6, 0.015, 0.9
CONFIRMING_PASSES, CONFIRMING_DAYS = 2, 10  # for a step in NDVI alone
SETTLING_DAYS = 30
DEEPER_STEP = 0.1  # of NDVI, by which a later step must be deeper to replace one
RESTING_DAYS, HIDDEN_DAYS = 150, 60  # after a step or a long gap, in which green may be regrowth
STEPS_OF_A_POINT = 3  # in a harvest year
BRIGHTEST_ASH = 0.17  # in the NIR
ASH_DAYS = 20  # after which it may have faded

# ---- A field's points ----

LEAST_SEEN = 0.5  # of a field, for a pass to have seen it
MOST_OF_A_FIELD = 0.7  # of what a pass saw, for the field to have stood
LEAST_CROP = 0.5  # of a field is taken to be crop, however little of it was seen green
LEAST_FINE_PART, LEAST_OF_A_WHOLE, MOST_LEFT_STANDING = 0.15, 0.3, 0.12  # of its crop
EDGE_SHARE = 0.2  # of its cut points may have a neighbour's date, or one that cloud has blurred
FINE_CONFIDENCE = 98  # per cent

# ---- Joining fine and daily scenes ----

RESOLUTION_TO_LEAD = 0.6  # in pure pixels, for daily scenes to tell a cut before the next pass
STEP_TO_LEAD, STEP_TO_FINISH = 0.6, 0.8  # of the field's own step; the second if a part is cut
# The error of a daily date is this many days, divided by the field's purity.
DAILY_DATE_DAYS = 0.6

# ---- Spells and falls ----

MARGIN_DAYS = 48  # on each side of a harvest year, whose observations bear on its falls
DISPUTED_DAYS = 16  # by which two years may date one fall differently
BIN_DAYS, FINE_REACH_BINS = 10, 2
LEVEL_MARGINS = (-0.1, -0.04, 0.07)  # of `Levels`, from the highest `harvested_ndvi`
SPELL_GAP_DAYS = 100  # Steps that are further apart are of different falls.
LEAST_OF_A_SPELL = 0.1  # of a field
DAILY_STEPS, REGROWN_DAYS = 3, 45  # in a harvest year; the least age of one that is put away
# Pixels do not vote outside the season, so a field's own step must then be this large.
LONE_STEP = 0.5
PIXELS_FOR_RESIDUE = 2  # pure ones, as the bands that show it have 500 m

# ---- A field's life ----
# These follow from how cane is farmed, and were checked on the odd fields of Tamaulipas.

YOUNGEST_CUT_DAYS = 195  # Seed cane is cut from seven months.
YOUNGEST_CLEAN_CUT_DAYS = 270  # A younger ratoon that leaves no straw or ash was ploughed.
CLOSED_CANE_DAYS = 100  # after it turned green, from which straw proves a cut at any age
RATOON_DAYS = 300  # after its cut, from which a ratoon is cane however late it turned green
OVERDUE_DAYS = 390
CLOSED_NDVI, CLOSING_DAYS = 0.7, 30  # Soy goes from green to closed in less time, and cane in more.
SLOW_SPROUTING_DAYS, QUICK_SPROUTING_DAYS = 80, 45  # before a crop turns green
PLANTING_DAYS = (210, 90, 30)  # before it turns green: the most, the likeliest and the least
# A crop is due if it turned green, or was planted, this long before the season's last day.
DUE_RATOON_DAYS, DUE_PLANT_DAYS, DUE_PLANTING_DAYS = 240, 300, 350
REGROWING_DAYS, DEAD_DAYS = 90, 150  # after a cut, by which a ratoon is green, or at least not bare
BARREN_DAYS = 240  # after a cut, by which even a ratoon in drought is green
# Where this many ratoons of the same weeks were green so soon, one that lags so long is dead.
FEWEST_PEERS, QUICK_REGROWTH_DAYS, LAGGING_DAYS = 5, 75, 30
PROVING_DAYS = 150  # A crop that was green for so long is no soy.
SURELY_GREEN, WITHERED_BINS = 0.1, 3  # of NDVI, for one observation to show a new crop
# A gap may hide a cut, unless it ends greener than a ratoon of its length can be.
GAP_DAYS, RATOON_NDVI = (45.0, 60.0, 120.0, 160.0), (0.5, 0.6, 0.78, 0.95)
AFTER_GAP_DAYS = 15
MOST_OF_A_CROP, SHARE_ERROR = 0.5, 0.2  # of a field
SAME_CROP_DAYS = 120  # A record this near to a fall is of the same cut.
WHOLE_RECORD = 0.85  # of a field's area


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
