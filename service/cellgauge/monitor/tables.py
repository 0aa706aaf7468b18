"""The columns of the tables that the loop over rows reads and writes."""

from cellgauge.estimators.estimate import QUANTITY_COUNT

# What a bus last gave for a cell, NaN once it is stale.
SHOWN_V, SHOWN_A, SHOWN_C, SHOWN_WIDTH = range(4)
# A verdict is an estimate's quantities, and then these.
STATUS, CAUSE, OWN_CAUSE, RESTARTS, VERDICT_WIDTH = range(QUANTITY_COUNT, QUANTITY_COUNT + 5)
