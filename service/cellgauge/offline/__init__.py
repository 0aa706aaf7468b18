"""Files through the pipeline at full speed: estimate, replay, compare and fit."""
