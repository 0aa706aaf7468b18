"""The same filters in filterpy, one per cell: an oracle for the tests and a peer for speed."""

import math

import numpy as np
from filterpy.kalman import KalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter


def kf(estimator, cell):
    """A filter that goes on from where `estimator` has this cell, and a function to step it."""
    circuit, tuning = estimator.model.two_rc, estimator.options
    peer = KalmanFilter(3, 1, 1)
    peer.x, peer.P = estimator.state.x[:, [cell]], estimator.state.covariance[..., cell].copy()
    decay = np.append(np.exp(-1 / circuit.tau_s), 1)
    peer.F, peer.B = np.diag(decay), (np.append(circuit.r_ohm, 0) * (1 - decay))[:, None]
    peer.Q = np.diag([tuning.rc_noise_v2, tuning.rc_noise_v2, tuning.ocv_noise_v2])
    peer.H, peer.R = np.ones((1, 3)), np.array([[tuning.voltage_noise_v2]])
    grid_c = np.arange(-40.0, 71)
    factors = estimator.model.resistance_factor(grid_c)

    def step(sample):
        current_a = sample.current_a[cell] * np.interp(sample.temperature_c[cell], grid_c, factors)
        peer.predict(u=np.array([[current_a]]))
        peer.update(sample.voltage_v[cell] - circuit.r0_ohm * current_a)

    return peer, step


def joint_ukf(estimator, cell):
    model, tuning = estimator.model, estimator.options

    def transition(x, dt_s, current_a):
        soc, vp, log_ro, log_rp, log_cp = x
        settled_v, decay = math.exp(log_rp) * current_a, math.exp(-dt_s / math.exp(log_rp + log_cp))
        soc += current_a * dt_s / 3600 / model.capacity_ah
        return np.array([soc, settled_v + decay * (vp - settled_v), log_ro, log_rp, log_cp])

    def voltage_v(x, current_a):
        return np.array([model.ocv_v(x[0]) + x[1] + math.exp(x[2]) * current_a])

    points = MerweScaledSigmaPoints(5, tuning.alpha, 2.0, 0.0)
    peer = UnscentedKalmanFilter(5, 1, 1.0, voltage_v, transition, points)
    peer.x, peer.P = estimator.state.x[:, cell].copy(), estimator.state.covariance[..., cell].copy()
    peer.Q, peer.R = np.diag(estimator.noise_per_s[:, 0]), np.array([[tuning.voltage_noise_v2]])

    def step(sample):
        peer.predict(current_a=sample.current_a[cell])
        peer.update(sample.voltage_v[cell], current_a=sample.current_a[cell])

    return peer, step
