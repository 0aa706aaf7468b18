"""A file per method, behind the interface in `base`. They need NumPy and a cell model, no more."""
