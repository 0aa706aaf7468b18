"""The accuracy trials, run in this process on the product's own monitor, for `make tune`."""
