"""A cell model from test logs. The only part of cellgauge that uses SciPy."""
