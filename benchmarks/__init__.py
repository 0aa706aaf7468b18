"""Accuracy, speed and endurance, measured. Run a module with `python -m benchmarks.NAME`."""
