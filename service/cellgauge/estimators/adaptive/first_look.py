# cython: language_level=3
"""How well one reading fits each SOC, on a grid. A linear step from a guess would narrow σ on a
slope that is not the truth's."""

import math

from cellgauge import scalar
from cellgauge.estimators.adaptive import evidence, own_curve
from cellgauge.estimators.adaptive.prediction import Prediction
from cellgauge.estimators.adaptive.setting import Setting
from cellgauge.estimators.adaptive.states import FAST_ERROR, SCALE, SOC, WEAR
from cellgauge.estimators.adaptive.track import Track
from cellgauge.observing import Reading
from cellgauge.scalar import CoreObject
from cellgauge.vectors import INF, flat, zeros

_STEPS = 100
_DEEPEST = 1.03  # of the capacity below full
_LEAST_ERROR_V = 0.003
_RESTING_C = 0.03
_LEAST_DROP = 0.1  # of the expected one: no resistance is negative
_MOST_PIECES = 5
_NEARBY, _ONE_STEP = 0.4, 0.08  # the share of hidden moves that are a step of a test, and its size
_KNOWS_BETTER = 10.0  # times: a kept track knows its hysteresis and its errors
_UNFORESEEN = 1e-4  # per volt: the likelihood of a reading that fits nowhere


class FirstLook(CoreObject):
    """It holds nothing from one row to the next, so one serves all cells."""

    def __init__(self, setting: Setting, expected: Prediction) -> None:
        self._setting = setting
        self._expected = expected
        # The whole prediction is made at these, and only the curve between them.
        self._coarse_soc = flat([0.0, 0.04, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 0.97, 1.0])
        self._beside_v = zeros(len(self._coarse_soc))
        self._variance = zeros(len(self._coarse_soc))
        self._rest_variance = zeros(len(self._coarse_soc))
        self._drop_v = zeros(len(self._coarse_soc))
        self._weight = zeros(_STEPS + 1)
        self._costs = zeros(_STEPS + 1)
        self._misfit = zeros(_STEPS + 1)  # in σ
        self._sigma = self._slope = self._bend = 0.0  # of the last moments; the two in σ of volts
        self._soc = self._lowest = 0.0

    def take(self, track: Track, reading: Reading, around: float, reach: float) -> float:
        """Returns the reading's likelihood, for an SOC within about `reach` of `around`."""
        self._lowest = 1 - _DEEPEST / (1 + track.belief.x[WEAR])
        if self._setting.empty_is_set:
            self._lowest = min(self._lowest, self._setting.curve.soc[0])
        self._survey(track, reading)
        for step in range(_STEPS + 1):
            self._costs[step] = self._cost(track, reading, step)
        self._hold_to_rising_curve(1)
        self._hold_to_rising_curve(-1)
        least = INF
        for step in range(_STEPS + 1):
            self._weight[step] = self._costs[step] + self._distance(step, around, reach)
            least = min(least, self._weight[step])
        total = 0.0
        for step in range(_STEPS + 1):
            self._weight[step] = math.exp(least - self._weight[step])
            total += self._weight[step]
        for step in range(_STEPS + 1):
            self._weight[step] /= total
        nearby = self._likelihood_near(around, min(reach, _ONE_STEP))
        return (1 - _NEARBY) * self._likelihood_near(around, reach) + _NEARBY * nearby + _UNFORESEEN

    def likelihood_of(self, track: Track, reading: Reading) -> float:
        """The same for a track that has kept its SOC. At a steep end its straight line fits any
        voltage, so the grid must bear it out."""
        variance = self._lasting_variance(track, reading)
        miss2 = (reading.voltage_v - self._expected.voltage_v) ** 2 / variance
        straight = math.exp(evidence.log_likelihood(miss2)) / math.sqrt(variance)
        sigma = track.belief.sigma(SOC) + 1 / _STEPS
        soc = scalar.clamp(track.belief.x[SOC], self._lowest, self._setting.highest_soc)
        return min(straight, _KNOWS_BETTER * self._likelihood_near(soc, sigma) + _UNFORESEEN)

    def _likelihood_near(self, around: float, sigma: float) -> float:
        prior = total = 0.0
        for step in range(_STEPS + 1):
            near = math.exp(-self._distance(step, around, sigma))
            prior += near
            total += near * math.exp(-self._costs[step])
        return total / max(prior, 1.0)

    def _distance(self, step: int, around: float, sigma: float) -> float:
        return 0.5 * ((self._soc_at(step) - around) / sigma) ** 2

    def pieces(self) -> int:
        """How many tracks it takes for the curve to be about straight within each."""
        tuning = self._setting.tuning
        self._moments(0.0, 1.0)
        if self._bend < tuning.split_bend:
            return 1
        return 1 + scalar.whole(self._sigma / tuning.piece_sigma, _MOST_PIECES - 1)

    def put(self, track: Track, piece: int, pieces: int) -> float:
        """Puts the track on its piece, and returns that piece's share of the weight."""
        self._moments(piece / pieces, (piece + 1) / pieces)
        # The filter will take this reading itself, so it starts from before it.
        widest = self._setting.tuning.start_soc_sigma if pieces == 1 else 2 * self._sigma
        before = max(1 / self._sigma**2 - self._slope**2, 1 / widest**2)
        track.belief.reset(SOC, self._soc, 1 / before)
        track.span = self._sigma
        return 1 / pieces

    def _lasting_variance(self, track: Track, reading: Reading) -> float:
        """Of the prediction, without the noise that the next readings will average away."""
        expected, belief = self._expected, track.belief
        expected.surveying = True
        expected.make(belief, track.motion, reading, False, belief.sigma(SOC))
        expected.surveying = False
        if abs(reading.current_c) < _RESTING_C:
            expected.sensitivity[FAST_ERROR] = 0.0  # it comes with a load
        unsure_v = self._setting.tuning.first_step_share * self._setting.circuit.fast_v
        return (
            belief.project(expected.sensitivity, expected.cross) + _LEAST_ERROR_V**2 + unsure_v**2
        )

    def _survey(self, track: Track, reading: Reading) -> None:
        expected, belief = self._expected, track.belief
        for point in range(len(self._coarse_soc)):
            belief.reset(SOC, self._coarse_soc[point], 0.0)
            self._variance[point] = self._lasting_variance(track, reading)
            by_scale = expected.cross[SCALE] ** 2 / belief.variance(SCALE)
            self._rest_variance[point] = self._variance[point] - by_scale
            self._drop_v[point] = expected.polarisation_v
            self._beside_v[point] = expected.voltage_v - self._curve_v(track, belief.x[SOC])

    def _soc_at(self, step: int) -> float:
        return self._lowest + (self._setting.highest_soc - self._lowest) * step / _STEPS

    def _curve_v(self, track: Track, soc: float) -> float:
        return own_curve.voltage_v(track.belief, self._setting, soc)

    def _cost(self, track: Track, reading: Reading, step: int) -> float:
        soc, coarse = self._soc_at(step), self._coarse_soc
        low_v = self._curve_v(track, soc - 0.5 / _STEPS)
        high_v = self._curve_v(track, soc + 0.5 / _STEPS)
        within_v2 = (high_v - low_v) ** 2 / 6
        miss_v = reading.voltage_v - (low_v + high_v) / 2
        miss_v -= scalar.interpolate(soc, coarse, self._beside_v)
        if soc >= 1 and not self._setting.full_is_set:  # a charge may have just ended
            miss_v = min(miss_v, max(reading.voltage_v - self._setting.charger_v, 0.0))
        variance = scalar.interpolate(soc, coarse, self._variance) + within_v2
        self._misfit[step] = miss_v / math.sqrt(variance)
        cost = 0.5 * (miss_v**2 / variance + math.log(variance))
        drop_v = scalar.interpolate(soc, coarse, self._drop_v)
        too_little_v = -math.copysign(1.0, drop_v) * miss_v - (1 - _LEAST_DROP) * abs(drop_v)
        if too_little_v > 0:
            rest_v2 = scalar.interpolate(soc, coarse, self._rest_variance) + within_v2
            cost += 0.5 * too_little_v**2 * (1 / rest_v2 - 1 / variance)
        return cost

    def _hold_to_rising_curve(self, way: int) -> None:
        """A voltage too high for one SOC is too high for every lower one, however unsure the
        curve is there. `way` -1 does the same for one that is too low."""
        worst = 0.0
        for index in range(_STEPS + 1):
            step = _STEPS - index if way > 0 else index
            misfit = way * self._misfit[step]
            worst = max(worst, misfit)
            if misfit > 0:
                self._costs[step] += 0.5 * (worst**2 - misfit**2)

    def _moments(self, low: float, high: float) -> None:
        """Of the part of the weight between these two shares of it."""
        passed = total = soc = soc2 = misfit = misfit2 = both = 0.0
        for step in range(_STEPS + 1):
            weight = min(passed + self._weight[step], high) - max(passed, low)
            passed += self._weight[step]
            if weight > 0:
                total += weight
                soc += weight * self._soc_at(step)
                soc2 += weight * self._soc_at(step) ** 2
                misfit += weight * self._misfit[step]
                misfit2 += weight * self._misfit[step] ** 2
                both += weight * self._misfit[step] * self._soc_at(step)
        self._soc, misfit = soc / total, misfit / total
        variance = max(soc2 / total - self._soc**2, 0.0) + 1 / (12 * _STEPS**2)
        self._sigma, self._slope = (
            math.sqrt(variance),
            (both / total - self._soc * misfit) / variance,
        )
        self._bend = scalar.root(max(misfit2 / total - misfit**2 - self._slope**2 * variance, 0.0))
