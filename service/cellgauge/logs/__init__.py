"""Files that people bring: cycler exports and CAN logs."""
