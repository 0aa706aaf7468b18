"""A simulated bench that talks through our own DBC."""
