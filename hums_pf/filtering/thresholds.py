"""Every fixed threshold that decides whether a reading or a gauge is believed, with its reason.

Those that a calibration sets, such as `filter.gate`, are in `calibration.settings`, and the priors
of the rival explanations in `explanations`. A scale is the damage of a whole life.
"""

# Sigmas for "surely": the 99.87 % quantile of a normal distribution.
SURE_SIGMAS = 3.0

# The probability of the rival explanations at which the estimate is flagged, at which a reading
# counts as disputed, and at which the filter acts. A flag costs little; an action may stand.
DOUBT_TO_FLAG = 0.2
DOUBT_TO_DISPUTE = 0.5
DOUBT_TO_ACT = 0.9
# Faster growth is flagged sooner: once it is likelier than the lower tail of a 95 % interval, and
# this many times as likely as it would be with no readings at all.
FASTER_TO_FLAG = 0.025
FASTER_OVER_PRIOR = 1.5
# Disputed readings in a row before the filter acts. Two can be one burst of interference.
DISPUTED_TO_ACT = 3
# Readings in a row that undo a step, or that bear out a gauge reading which was held back.
READINGS_TO_CONFIRM = 2

# A reading this many lives' rise from both the prediction and the ends of a life is an error code.
IMPOSSIBLE_RISES = 10.0
# A sensor too weak to have a rise of its own is taken to rise by this many sds of its noise.
LEAST_RISE_SIGMAS = 20.0
# Readings this many sds below the level before them have fallen, and not just failed to rise.
FALL_SIGMAS = 2.0
# That level is a fading average of about 4 readings.
RECENT_SHARE = 0.25

# After a step or a change of pace, the rate may be out by a factor of 2 (one sigma of its log).
REOPENED_GROWTH_SD = 0.7
# One action raises the pace by at most this factor; a larger change takes several.
MOST_SPEED_UP = 6.0
# A part that has grown by less than this many scales may have had no crack yet.
UNGROWN_SCALES = 0.15
# The share of a typical life for which a change of pace is flagged, and that may pass unread.
SETTLING_LIVES = 0.1
UNREAD_LIVES = 0.1
# The expected rise of the readings is looked up again after this share of a typical life.
RISE_LOOKUP_LIVES = 0.02

# Within this many of its sigmas the cloud has particles enough to take a gauge by Bayes' rule.
GAUGE_FORESEEN_SIGMAS = 2.0
# A gauge is far from the tracked damage beyond this many sigmas. The cloud's spread leaves out the
# error of h, so the distance must also be this many scales.
GAUGE_FAR_SIGMAS = 4.0
GAUGE_FAR_SCALES = 0.05
# A part this many scales past its last hazard zone would hardly be there to be gauged.
GAUGE_PAST_HAZARD_SCALES = 0.5
# A gauge shows the error of h as well as of the pace, so it reopens the pace less than a step.
GAUGE_REOPENED_GROWTH_SD = 0.5
# No map is out by this many scales: features like that came from a failed sensor, and a gauge
# reading this far past the hazard is in another unit.
MOST_MAP_ERROR_SCALES = 3.0

# The gauge's summed misses show more growth than was tracked beyond this many sigmas: the 97.7 %
# quantile of a normal distribution. Of a sensor that is suspect already, the 84 % quantile does.
EXCESS_TO_FLAG_SIGMAS = 2.0
EXCESS_TO_CONFIRM_SIGMAS = 1.0
# The sum forgets a miss over this share of a life. A coarse gauge takes longer: as long as a sensor
# that hides this share of the growth needs to be surely out.
EXCESS_WINDOW_LIVES = 0.1
LEAST_HIDDEN_SHARE = 0.25

# A changed sensor with less gain than this is suspect: the 1 % quantile of the gain's prior.
WEAK_GAIN = 0.5
