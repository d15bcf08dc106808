"""Every fixed threshold that decides whether a reading or a gauge is believed, with its reason.

Those that a calibration sets (`filter.gate`, `filter.stuck_after`) are in `calibration.settings`.
"""

# Outliers in a row, on one side, that are a jump. Two can be one burst of interference.
OUTLIERS_FOR_JUMP = 3
# Readings that say damage has healed need twice the evidence.
OUTLIERS_FOR_FALL = 6

# The CUSUM's allowance and alarm level, in sigmas. On readings that follow the model it alarms
# about once in a million; a bias of 2 sigma trips it in about 7 readings.
CUSUM_ALLOWANCE = 0.75
CUSUM_ALARM = 9.0
# One reading counts for at most this many sigmas, so that no single reading can raise the alarm.
CUSUM_MOST_STEP = 4.0

# After a jump or a drift, the rate may be out by a factor of 2 (one sigma of its logarithm).
REOPENED_GROWTH_SD = 0.7
# The weight that the recent corrections keep at each reading: a memory as long as the CUSUM's.
RECENT_WEIGHT = 0.85

# Sigmas for "surely": the 99.87 % quantile of a normal distribution.
SURE_SIGMAS = 3.0
# A gauge reading this many gauge sds below the one before says that damage has healed. The
# difference of two readings has 1.4 sds, so this is the gate of about 6 sigma.
GAUGE_FALL_SIGMAS = 8.0
# A gauge shows the error of h as well as of the pace, so it reopens the pace less than a jump.
GAUGE_REOPENED_GROWTH_SD = 0.5
# No map is out by this many lives' damage: features like that came from a failed sensor.
MOST_MAP_ERROR_SCALES = 3.0
