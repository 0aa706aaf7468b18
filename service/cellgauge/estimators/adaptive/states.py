"""The filter's states, and the phases that a cell's gauge goes through."""

(
    SOC,
    OFFSET,  # of the current sensor, in C
    INVERSE_SOH,  # rated capacity / capacity
    SCALE,  # on the model's resistances
    SLOW_SCALE,  # further, on its slow part alone
    LEAD,  # resistance inside the voltage taps, in ohm·Ah
    SKEW,  # how far the voltage reading lags the current's, in half steps
    LATE,  # how far it lags by seconds, as behind a BMS's filter
    UNSEEN_LOAD,  # the current before the start or during a silence, in C
    HYSTERESIS,
    CURVE_ERROR,
    SLOW_ERROR,
    FAST_ERROR,
) = range(STATES := 13)
FIRST_LEARNED, LEARNED = OFFSET, UNSEEN_LOAD - OFFSET  # the states that a restart keeps

(
    NEW,  # it knows nothing, and waits for a voltage
    RESTARTING,  # it knows the cell, but not its SOC
    RESUMING,  # it was restored, and no voltage has shown that this is still the same cell
    RUNNING,
) = range(4)

KNOWS_NOTHING = 0.3  # σ of an SOC that could be anywhere
