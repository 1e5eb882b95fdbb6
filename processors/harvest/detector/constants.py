"""Every number that the detector uses, grouped by whether it was chosen, measured or fitted.

Reflectances and NDVI run from 0 to 1. Brightness is red plus NIR, and its changes are relative. A
name that ends in `std` or `noise` is a standard deviation.
"""

from typing import NamedTuple

# ---- Chosen ----

LEAD_DAYS = 64  # observed before the season, to learn the standing crop's level
TAIL_DAYS = 64  # observed after the season, to confirm a late cut
EARLY_GRACE_DAYS, LATE_GRACE_DAYS = 8, 3  # by which a date may miss the season if its bounds do not
# While NDVI falls, a composite's maximum is its first clear view: this far into its period.
MAXIMUM_SEEN_AFTER_SHARE = 1 / 8
GREEN_MARGIN = 0.02  # above the highest `harvested_ndvi`, where a crop begins
SAME_DAY_GAP = 0.5  # the days counted between two observations of one day
LONGEST_GAP_DAYS = 45.0  # a longer gap adds no more variance
TAIL_DEGREES = 5  # degrees of freedom of Student's t, for every error
FIRST_NDVI_STD, FIRST_BRIGHTNESS_STD = 0.1, 0.22  # the first observation may be contaminated
MOST_BROWNING_SHARE = 0.4  # of the way to bare ground, expected between two observations
CLEAR_HAZE_RISE = 0.002  # for each observation, so that a pixel forgets its clearest one
PRUNING_POSTERIOR = 2e-4  # a less likely hypothesis is pruned
LEAST_STANDING_POSTERIOR = 3e-4  # so that a few clear observations can always overturn a call
SECOND_CUT_POSTERIOR = 0.1  # a first cut this likely may branch into a second
REPLACING_RATIO = 0.5  # of an older step's posterior, at which a new step replaces it
LEAST_MERGED_WEIGHT = 0.03  # a rival date with less weight does not blur a step
FINISHED_SHARE = 0.95  # a pixel with a settled step this large is no longer followed
REACH_CELLS = 2  # neighbours this far away bear on a date
SAME_CUT_DAYS = 14  # neighbours further apart than this were cut separately
SUPPORTERS = 2  # of the eight adjacent pixels must agree, to confirm a candidate
# From 16-day composites, a pixel gathers little evidence of its own and its date is loose. So one
# neighbour is enough, whose date may differ by this share of the width of the pixel's bounds.
COMPOSITE_SUPPORTERS, COMPOSITE_TOLERANCE = 1, 0.75
SHARPEST_DATE_DAYS = 1  # added to the width of a neighbour's bounds, to weigh its date
NEAR_DAYS = 16  # confidence is the probability that half of the crop was cut this near the date
# Without a cloud mask, a spell of cloud looks like a cut to a pixel and to all of its neighbours.
# The probability of such a call is capped at this, and the cap is lifted over these days.
UNSCREENED_PROBABILITY, LASTING_DAYS = 0.8, 16
MOST_CONFIDENCE = 99  # per cent
# Only the middle of a field is rightly surer than this, so no more is asked of any pixel.
MOST_ASKED_CONFIDENCE = 95
FINE_METRES, LARGEST_DOUBLINGS = 250.0, 2.0  # a pixel larger than 1 km is treated as one of 1 km
LARGEST_SIZE_CODE = 255  # the code for 1 km in a pixel's state
LEAST_REFINED_CELLS = 1.4  # an observation's pixel is sharpened if it spans so many cells
# These weigh what lies a half, one, and one and a half of those pixels away, along each axis.
# They gave the best dates and areas from simulated VIIRS.
REFINING_WEIGHTS = 0.48, -0.12, -0.13
# A sensor's bias is the logarithm of a gain. Its prior is 0, with this weight.
BIAS_PRIOR, MOST_BIAS = 0.3, 0.5
LATTICE_SIDE, LATTICE_MEMORY = 24, 0.6  # cells, and the weight of the old level in the mean
HALF_WEIGHT_PAIRS, HALF_WEIGHT_DAYS, OLDEST_PAIR_DAYS = 30, 4, 24  # of a sample

# ---- Measured ----

# Nearly every clear observation of the real cane and towers lies within these.
LOWEST_LAND_NDVI, HIGHEST_LAND_NDVI, BRIGHTEST_LAND_RED = 0.05, 0.98, 0.35
# Under clear sky, the first band of each pair is about slope x the second + offset. Haze
# raises it above that line, and gain x the excess is then about the same for every pair.
BLUE_BY_SWIR = 0.2, -0.01, 1.0  # slope, offset, gain
BLUE_BY_MIR = 0.3, 0.0, 1.0
BLUE_BY_RED = 0.5, 0.0, 1.5
RED_BY_SWIR = 0.42, -0.02, 1.0
RED_BY_MIR = 0.62, 0.0, 1.0
CLEAR_HAZE = 0.01  # at most towers, nine usable observations in ten show less
THICK_HAZE = 0.07  # an observation with more is skipped; the towers' hazy ones mostly show less
# In simulated seasons, blur leaves a wholly cut pixel measured as low as the second share. Up to
# the first, the measure is taken as it is. A pixel of 1 km that measures so low was cut in part.
PLAIN_SHARE, WHOLE_SHARE, WHOLE_SHARE_AT_1_KM = 0.5, 0.62, 0.9
# MODIS's footprint grows about as this power of the view zenith, to five times at the edge.
WIDE_VIEW_DEGREES, WIDEST_TILT, FOOTPRINT_POWER = 60, 1.15, 4


class Fitted(NamedTuple):
    """`benchmarks/fit_detector.py` fits these to half of each real sample, and to simulation."""

    # Measurement noise
    ndvi_noise: float = 0.0448
    ndvi_noise_composite: float = 0.0246
    ndvi_noise_oblique: float = 0.156  # added at a wide view
    ndvi_noise_hazy: float = 1.89  # added for each unit of haze
    blur_oblique: float = 0.368  # a wide view draws NDVI towards...
    surrounding_ndvi: float = 0.857  # ...this, since it sees more leaves and more neighbours
    brightness_noise: float = 0.0962
    brightness_noise_oblique: float = 0.126
    # The prior odds of contamination by cloud or haze, and its effects
    contaminated_masked: float = 0.0562  # if a cloud mask has passed it
    contaminated_unmasked: float = 0.167
    contaminated_in_cloudy_spell: float = 4.45  # added if all recent ones were contaminated...
    cloudiness_power: float = 4.47  # ...and less by this power of their share
    cloudiness_memory: float = 19.5  # how many observations are recent
    contaminated_composite: float = 0.344
    contaminated_if_warned: float = 3.03  # a factor, beside cloud or under cirrus or high aerosol
    neutral_haze: float = 0.00807  # more than this raises the odds, and less lowers them...
    haze_per_nat: float = 0.0108  # ...by a factor of e for each such step...
    most_clear_nats: float = 1.74  # ...within these limits
    most_hazy_nats: float = 2.63
    haze_fall_std: float = 0.363
    # this and the next are for observations that nothing has screened
    cloud_ndvi_std: float = 0.442
    cloud_brightness_std: float = 0.412
    haze_brightening: float = 0.911  # for each unit of NDVI lost
    haze_brightness_std: float = 0.212
    # Process noise and browning. A random walk's deviation grows as the root of the days.
    ndvi_walk: float = 0.00999
    browning_std: float = 0.00213  # a day
    greening_std: float = 0.0046
    least_browning: float = 0.000699  # expected in a day; it follows the recent rate...
    most_browning: float = 0.00414  # ...up to this
    browning_memory_days: float = 9.13
    brightness_walk: float = 0.0064
    brightness_std: float = 0.0031  # a day
    withered_ndvi: float = 0.179  # above bare ground; the lower a crop stands below that...
    withered_ndvi_std: float = 0.0261
    withered_penalty: float = 0.0951  # ...the more a day counts against it, up to this
    deepest_browning: float = 0.546  # in NDVI: a deeper decline makes the best candidate a call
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
    same_step_days: float = 19.4  # rival dates further apart are not merged
    candidate_decay: float = 0.0787  # a day
    least_candidate: float = 0.00984  # the posterior below which a step is forgotten
    settling_days: float = 23.1
    browner_step_power: float = 0.559  # how much less a later step counts for starting lower


FITTED = Fitted()


class Adjustments(NamedTuple):
    """Factors for observations that are not daily MODIS at 250 m, from `benchmarks/fit_optics.py`.

    Each is named for its cause and for the constant that it scales. `bare` is `Rule.bare`.
    """

    # VIIRS's footprint only doubles off nadir.
    viirs_blur_oblique: float = 0.296
    viirs_ndvi_noise_oblique: float = 0.254
    # A pixel that is twice the grid's cell falls differently on the fields each time.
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
    # These apply for each doubling of a pixel's side, as its fields are never all bare at once.
    large_ndvi_noise: float = 1.06
    large_brightness_noise: float = 1.96
    large_cuts_per_day: float = 0.545
    large_partial_cuts: float = 1.17
    large_candidate_decay: float = 1.41
    large_deepest_browning: float = 0.747
    large_bare: float = 1.21
    # A composite keeps the greenest observation, which after a cut shows some regrowth.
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
    """The weights of a logistic regression for whether a call is right, given its features.

    `benchmarks/fit_detector.py` fits them to the same data as `Fitted`.
    """

    constant: float = -1.15
    evidence: float = 0.223  # the log odds of its step
    step: float = 2.88  # the share of the pixel that its step took
    other_steps: float = -2.02  # the share that others took
    agreeing: float = 1.77  # the share of adjacent pixels that were cut at the same time
    dissenting: float = -1.13  # and of those that are crop, and were not


CONFIDENCE = Confidence()
