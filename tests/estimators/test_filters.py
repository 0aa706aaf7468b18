"""The shared steps against filterpy and batch least squares."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from benchmarks import peers
from cellgauge import create_estimator
from cellgauge.estimators.filters import kalman, rls
from cellgauge.estimators.filters.arx import Circuit, circuit_of
from cellgauge.estimators.filters.unscented import Unscented
from cellgauge.estimators.filters.window import Window
from tests.support import simulation as sim

YES = np.array([True])


def test_the_kalman_steps_agree_with_filterpy():
    random = np.random.default_rng(0)
    x, covariance = random.normal(size=(3, 1)), kalman.independent(np.ones((3, 1)))
    peer = KalmanFilter(3, 1)
    peer.x = x.copy()
    for _ in range(50):
        decay, noise, sensitivity = random.uniform(0.5, 1, (3, 3, 1))
        gain, measured = random.normal(size=2)
        transition = np.diag(decay[:, 0]) @ (np.eye(3) + gain * np.outer([1, 0, 0], [0, 0, 1]))
        peer.predict(F=transition, Q=np.diag(noise[:, 0]))
        peer.update(measured, R=0.3, H=sensitivity.T)
        x = transition @ x
        kalman.couple(covariance, 0, 2, gain)
        kalman.predict(covariance, decay, noise)
        kalman.correct(x, covariance, sensitivity, measured - (sensitivity * x).sum(0), 0.3, YES)
    np.testing.assert_allclose(x, peer.x, rtol=1e-10)
    np.testing.assert_allclose(covariance[..., 0], peer.P, rtol=1e-10)


@pytest.mark.parametrize(("name", "make_peer"), [("kf", peers.kf), ("joint-ukf", peers.joint_ukf)])
def test_an_estimator_agrees_with_filterpy_on_the_same_model(name, make_peer):
    estimator = create_estimator(name, sim.preset(), 1)
    stream = list(sim.samples(sim.cells(1), sim.drive(300)))
    sim.last(estimator, stream[:40])
    peer, step_peer = make_peer(estimator, 0)
    for sample in stream[40:]:
        estimator.step(sample)
        step_peer(sample)
    np.testing.assert_allclose(estimator.state.x[:, 0], np.ravel(peer.x), rtol=1e-8)
    np.testing.assert_allclose(estimator.state.covariance[..., 0], peer.P, rtol=1e-6, atol=1e-14)


def test_the_ukf_repairs_a_covariance_that_lost_definiteness():
    x, covariance = np.zeros((2, 2)), np.stack([np.eye(2), [[1, 2], [2, 1]]], axis=-1).astype(float)
    Unscented(2, alpha=1.0).predict(x, covariance, lambda points: points, np.zeros((2, 1)))
    np.testing.assert_allclose(covariance[..., 0], np.eye(2), atol=1e-12)
    assert np.linalg.eigvalsh(covariance[..., 1]).min() > 0


@pytest.mark.parametrize("forgetting", [1.0, 0.97])
def test_rls_agrees_with_weighted_batch_least_squares(forgetting):
    random = np.random.default_rng(0)
    regressors, outputs = random.normal(size=(200, 4)), random.normal(size=200)
    theta, covariance = np.zeros((4, 1)), kalman.independent(np.full((4, 1), 10.0))
    for row, output in zip(regressors[:, :, None], outputs, strict=True):
        error = output - rls.predict(theta, row)
        rls.update(theta, covariance, row, error, forgetting, np.full((4, 1), np.inf), YES)
    weighted = regressors.T * forgetting ** np.arange(199, -1, -1)
    normal = weighted @ regressors + forgetting**200 * np.eye(4) / 100
    np.testing.assert_allclose(theta[:, 0], np.linalg.solve(normal, weighted @ outputs), rtol=1e-9)


def test_rls_does_not_wind_up_without_excitation():
    theta, covariance = np.zeros((2, 1)), kalman.independent(np.ones((2, 1)))
    for _ in range(2000):
        rls.update(theta, covariance, np.ones((2, 1)), np.zeros(1), 0.9, np.ones((2, 1)), YES)
    assert covariance.max() <= 1 + 1e-12


def test_the_window_agrees_with_least_squares_on_its_last_rows():
    rows, window = np.random.default_rng(0).normal(size=(100, 4)), Window.start(30, 3, 1)
    for row in rows:
        window.add(row[:, None], YES)
    expected = np.linalg.lstsq(rows[-30:, :3], rows[-30:, 3])[0]
    np.testing.assert_allclose(window.solve(np.zeros((3, 1)), 0.0)[:, 0], expected, rtol=1e-9)


@pytest.mark.parametrize("pairs", [1, 2])
def test_a_circuit_survives_the_round_trip_through_its_coefficients(pairs):
    model, period_s = sim.preset(), np.array([2.0])
    circuit = Circuit.start(model.one_rc if pairs == 1 else model.two_rc, np.array([50.0]))
    found = circuit_of(circuit.coefficients(period_s), pairs, period_s)
    for value, expected in zip(found, (circuit.r0, circuit.r, circuit.tau_s), strict=True):
        np.testing.assert_allclose(value, expected, rtol=1e-8)


def test_complex_roots_leave_the_circuit_as_it_was():
    circuit = Circuit.start(sim.preset().two_rc, np.array([50.0]))
    before = circuit.r.copy()
    with np.errstate(invalid="ignore"):
        found = circuit_of(np.array([[1.0], [-0.9], [0.1], [0], [0], [0]]), 2, np.ones(1))
    circuit.accept(*found, YES)
    np.testing.assert_equal(circuit.r, before)
    assert not circuit.pairs_known.any()
