"""Constants of the voltage equation that several files need."""

SERIES, TRANSFER, SAG, FIRST_LAG = range(4)  # the order of the resistances
FAST_LAGS = 2  # those of seconds, which a current step shows

REFERENCE_C = 25.0
COLDEST_C, HOTTEST_C = -40.0, 70.0  # beyond these, a model is taken as it is at them
HYSTERESIS_PER_SOC = 25.0  # h crosses from −1 to +1 in 8 points of SOC
