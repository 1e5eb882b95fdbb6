"""Every number that the detector uses, with where it comes from.

Reflectances and NDVI run from 0 to 1. *Brightness* is red plus NIR, and its changes are relative.
A *spread* is a standard deviation.
"""

from typing import NamedTuple

# ---- Chosen ----

LEAD_DAYS = 64  # watched before the season, to learn the standing crop's level
TAIL_DAYS = 64  # and after it, to bear out a late cut
EARLY_GRACE_DAYS, LATE_GRACE_DAYS = 8, 3  # by which a date may miss the season if its bounds do not
MAXIMUM_SEEN_AFTER_SHARE = 1 / 8  # of its period: while NDVI falls, it is the first clear view
GREEN_MARGIN = 0.02  # above the highest `harvested_ndvi`, where a crop begins
SAME_DAY_GAP = 0.5  # in days, between two looks of one day
LONGEST_GAP_DAYS = 45.0  # a longer one adds no more doubt
TAIL_DEGREES = 5  # of Student's t, for every error: one wild look must not decide
FIRST_NDVI_STD, FIRST_BRIGHTNESS_STD = 0.1, 0.22  # the first look may be a spoilt one
MOST_BROWNING_SHARE = 0.4  # of the way to bare ground, expected between two looks
CLEAR_HAZE_RISE = 0.002  # a look, so that a pixel forgets its clearest one
PRUNING_POSTERIOR = 2e-4  # below which a story is dropped
LEAST_STANDING_POSTERIOR = 3e-4  # so that a few clear looks can always overturn a call
SECOND_CUT_POSTERIOR = 0.1  # of the first, from which a second is looked for
REPLACING_RATIO = 0.5  # of an older step's, at which a new one takes its place
LEAST_MERGED_WEIGHT = 0.03  # of a step's chance: a rival date with less does not blur it
FINISHED_SHARE = 0.95  # a pixel with a settled step this large is no longer followed
REACH_CELLS = 2  # of the neighbours that bear on a date
SAME_CUT_DAYS = 14  # neighbours further apart than this were cut separately
SUPPORTERS = 2  # of the eight adjacent pixels, for a suspicion to stand
# With a look in 16 days, a pixel gathers little evidence of its own and its date is loose. So one
# witness is enough, whose date may differ by this share of the width of the pixel's bounds.
COMPOSITE_SUPPORTERS, COMPOSITE_TOLERANCE = 1, 0.75
SHARPEST_DATE_DAYS = 1  # added to the width of a neighbour's bounds, to weigh its date
NEAR_DAYS = 16  # confidence is the chance that half of a pixel's crop was cut this near its date
# Without a cloud mask, a spell of cloud looks like a cut to a pixel and to all of its neighbours.
# The chance of such a call starts no higher than this, and is freed over these days.
UNSCREENED_PROBABILITY, LASTING_DAYS = 0.8, 16
MOST_CONFIDENCE = 99  # per cent
# Only the middle of a field is rightly surer than this, so no more is asked of any pixel.
MOST_ASKED_CONFIDENCE = 95
FINE_METRES, LARGEST_DOUBLINGS = 250.0, 2.0  # a pixel larger than 1 km is treated as one of 1 km
LARGEST_SIZE_CODE = 255  # stands for that in a pixel's state
LEAST_REFINED_CELLS = 1.4  # of the grid, across one cell of a look
# Along each axis, the weights of what lies a half, one, and one and a half of those cells away.
# They gave the best dates and areas from simulated VIIRS.
REFINING_WEIGHTS = 0.48, -0.12, -0.13
# A sensor's bias, as the logarithm of a gain. It begins as samples of 0, of this weight.
BIAS_PRIOR, MOST_BIAS = 0.3, 0.5
LATTICE_SIDE, LATTICE_MEMORY = 24, 0.6  # cells; and the share of a level that a new look leaves
HALF_WEIGHT_PAIRS, HALF_WEIGHT_DAYS, OLDEST_PAIR_DAYS = 30, 4, 24  # of a sample

# ---- Measured ----

# Nearly every clear look of the real cane and towers lies within these.
LOWEST_LAND_NDVI, HIGHEST_LAND_NDVI, BRIGHTEST_LAND_RED = 0.05, 0.98, 0.35
# In clear looks of both, the first band of each pair is about slope x the second + offset. Haze
# raises it above that line, and gain x the excess is then about the same for every pair.
BLUE_BY_SWIR = 0.2, -0.01, 1.0  # slope, offset, gain
BLUE_BY_MIR = 0.3, 0.0, 1.0
BLUE_BY_RED = 0.5, 0.0, 1.5
RED_BY_SWIR = 0.42, -0.02, 1.0
RED_BY_MIR = 0.62, 0.0, 1.0
CLEAR_HAZE = 0.01  # at most towers, nine usable looks in ten show less
THICK_HAZE = 0.07  # above what the towers' spoilt looks typically show: such a look is passed over
# In simulated seasons, blur leaves a wholly cut pixel measured as low as the second share. Up to
# the first, the measure is taken as it is. A pixel of 1 km that measures so low was cut in part.
PLAIN_SHARE, WHOLE_SHARE, WHOLE_SHARE_AT_1_KM = 0.5, 0.62, 0.9
# MODIS's footprint grows about as this power of the view zenith, to five times at the edge.
WIDE_VIEW_DEGREES, WIDEST_TILT, FOOTPRINT_POWER = 60, 1.15, 4


class Fitted(NamedTuple):
    """Written by `benchmarks/fit_detector.py`, from the tuning half of each real sample and from
    simulated seasons."""

    # The error of a look
    ndvi_noise: float = 0.0448
    ndvi_noise_composite: float = 0.0246
    ndvi_noise_oblique: float = 0.156  # added at a wide view
    ndvi_noise_hazy: float = 1.89  # added for each unit of haze
    blur_oblique: float = 0.368  # a wide view draws NDVI towards...
    surrounding_ndvi: float = 0.857  # ...this, since it sees more leaves and more neighbours
    brightness_noise: float = 0.0962
    brightness_noise_oblique: float = 0.126
    # The odds that cloud or haze has spoilt it, and what that does
    contaminated_masked: float = 0.0562  # if a cloud mask has passed it
    contaminated_unmasked: float = 0.167
    contaminated_in_cloudy_spell: float = 4.45  # added to that, if all recent looks were spoilt...
    cloudiness_power: float = 4.47  # ...and less by this power of their share
    cloudiness_memory: float = 19.5  # how many are recent
    contaminated_composite: float = 0.344
    contaminated_if_warned: float = 3.03  # a factor, beside cloud or under cirrus or high aerosol
    neutral_haze: float = 0.00807  # more than this raises the odds, and less lowers them...
    haze_per_nat: float = 0.0108  # ...by a factor of e for each such step...
    most_clear_nats: float = 1.74  # ...within these limits
    most_hazy_nats: float = 2.63
    haze_fall_std: float = 0.363
    cloud_ndvi_std: float = 0.442  # these two are for looks that nothing has screened
    cloud_brightness_std: float = 0.412
    haze_brightening: float = 0.911  # for each unit of NDVI lost
    haze_brightness_std: float = 0.212
    # How a crop changes by itself. A walk's spread grows as the root of the days.
    ndvi_walk: float = 0.00999
    browning_std: float = 0.00213  # a day
    greening_std: float = 0.0046
    least_browning: float = 0.000699  # expected in a day; it follows the recent pace...
    most_browning: float = 0.00414  # ...up to this
    browning_memory_days: float = 9.13
    brightness_walk: float = 0.0064
    brightness_std: float = 0.0031  # a day
    withered_ndvi: float = 0.179  # above bare ground; the lower a crop stands below that...
    withered_ndvi_std: float = 0.0261
    withered_penalty: float = 0.0951  # ...the more a day counts against it, up to this
    deepest_browning: float = 0.546  # in NDVI: a longer slide makes the best suspicion a call
    # What a cut does
    cuts_per_day: float = 0.0101
    least_fall: float = 0.0514  # in NDVI
    least_fall_std: float = 0.0367
    least_full_fall: float = 0.0868  # however brown the crop
    partial_cuts: float = 0.405  # the share that leave part of the pixel standing
    bare_std: float = 0.0377
    burnt_cuts: float = 0.347
    straw_brightness: float = 0.479
    ash_brightness: float = 0.229
    residue_std: float = 0.104
    # Measuring a step, and settling it
    brightness_weight: float = 0.53  # beside NDVI's, in the share that was cut
    measuring_days: float = 13.0
    fastest_regrowth: float = 0.0763  # of the pixel's share, in a day
    same_step_days: float = 19.4  # rival dates further apart are not blended
    candidate_decay: float = 0.0787  # a day
    least_candidate: float = 0.00984  # the chance below which a step is forgotten
    settling_days: float = 23.1
    browner_step_power: float = 0.559  # how much less a later step counts for starting lower


FITTED = Fitted()


class Adjustments(NamedTuple):
    """Factors for looks that are not daily MODIS at 250 m, each named for its cause and the
    constant that it scales. `bare` is the NDVI of a cut field, as such a look shows it.

    Written by `benchmarks/fit_optics.py`.
    """

    # VIIRS's footprint only doubles off nadir.
    viirs_blur_oblique: float = 0.296
    viirs_ndvi_noise_oblique: float = 0.254
    # A look whose cells are twice the grid's falls differently on the fields each time.
    shared_ndvi_noise: float = 2.3
    shared_brightness_noise: float = 1.41
    shared_contaminated_masked: float = 0.97
    shared_least_fall: float = 0.672
    shared_ndvi_walk: float = 1.09
    shared_withered_penalty: float = 1.15
    shared_brightness_weight: float = 1.72
    shared_same_step_days: float = 0.347
    shared_cuts_per_day: float = 0.441
    shared_browning_std: float = 1.32
    shared_settling_days: float = 0.913
    shared_measuring_days: float = 1.27
    shared_browner_step_power: float = 1.1
    shared_deepest_browning: float = 0.953
    shared_bare: float = 1.32
    # For each doubling of a pixel's side. It holds more fields, which are never all bare at once.
    large_ndvi_noise: float = 1.06
    large_brightness_noise: float = 1.96
    large_cuts_per_day: float = 0.545
    large_partial_cuts: float = 1.17
    large_candidate_decay: float = 1.41
    large_deepest_browning: float = 0.747
    large_bare: float = 1.21
    # A composite keeps the greenest look, which after a cut shows some regrowth.
    composite_cuts_per_day: float = 0.89
    composite_candidate_decay: float = 0.573
    composite_ndvi_noise_composite: float = 0.81
    composite_brightness_noise: float = 1.12
    composite_partial_cuts: float = 0.945
    composite_withered_penalty: float = 0.499
    composite_deepest_browning: float = 0.953
    composite_bare: float = 1.17


ADJUSTMENTS = Adjustments()


class Confidence(NamedTuple):
    """The log odds that a call is right are a sum of these weights times the call's features.

    Written by `benchmarks/fit_detector.py`, as a logistic regression on the same data.
    """

    constant: float = -1.15
    evidence: float = 0.223  # the log odds of its step
    step: float = 2.88  # the share of the pixel that its step took
    other_steps: float = -2.02  # the share that others took
    agreeing: float = 1.77  # the share of adjacent pixels that were cut at the same time
    dissenting: float = -1.13  # and of those that are crop, and were not


CONFIDENCE = Confidence()
