"""From samples to snapshots: estimators, divergence, limits and alarms. No I/O, no clock."""
