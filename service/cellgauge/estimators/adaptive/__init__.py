"""The default estimator: an extended Kalman filter on the full cell model. Begin at `gauge.py`."""
