"""What every estimator must do, ours and a plug-in alike."""

import copy
import pickle
from dataclasses import fields, replace

import numpy as np
import pytest

from benchmarks import endurance
from cellgauge import InputError, Sample, create_estimator
from cellgauge.estimators.registry import estimator_names
from tests.support import simulation as sim

NAMES = [name for name in estimator_names() if name not in ("brittle", "fatal")]
every_estimator = pytest.mark.parametrize("name", NAMES)


def of_cell(sample, index):
    return Sample(*(getattr(sample, f.name)[index : index + 1] for f in fields(Sample)))


def test_the_plug_in_is_found():
    assert "lookup" in NAMES


@every_estimator
def test_it_tracks_a_drive_cycle(name):
    cells = sim.cells()
    estimate = sim.last(create_estimator(name, sim.preset(), 3), sim.samples(cells, sim.drive(900)))
    assert estimate.soc == pytest.approx(cells.soc, abs=0.1)
    if estimate.resistance_ohm is not None:
        assert estimate.resistance_ohm == pytest.approx(cells.resistance_ohm, rel=0.25)


@every_estimator
def test_a_batch_gives_what_each_cell_gives_alone(name):
    """Even beside a cell that is late, has gaps, and is fed nonsense."""
    batch, alone = (create_estimator(name, sim.preset(), count) for count in (3, 1))
    for second, sample in enumerate(sim.samples(sim.cells(), sim.drive(150))):
        sample.voltage_v[0] = np.nan if second < 20 or second % 7 == 0 else sample.voltage_v[0]
        sample.current_a[2] = [np.nan, np.inf, 1e300, 5.0][second % 4]
        sample.mean_current_a[2] = [1e300, np.nan, 5.0][second % 3]
        together, single = batch.step(sample), alone.step(of_cell(sample, 1))
        for column, values in single.columns().items():
            assert together.columns()[column][1] == pytest.approx(values[0], 1e-6, 1e-9, True)


@every_estimator
def test_nothing_is_known_before_the_first_voltage(name):
    estimate = create_estimator(name, sim.preset(), 2).step(Sample.of([np.nan, 3.8], 0.0))
    assert all(np.isnan(values[0]) for values in estimate.columns().values())
    assert 0.5 < estimate.soc[1] < 0.75


@every_estimator
def test_a_cell_without_a_voltage_is_predicted_and_not_corrected(name):
    estimator = create_estimator(name, sim.preset(), 3)
    before = sim.last(estimator, sim.samples(sim.cells(), sim.drive(100)))
    blind = Sample.of(np.full(3, np.nan), -sim.CAPACITY_AH)
    after = sim.last(estimator, [blind] * 36)
    assert after.soc - before.soc == pytest.approx(-0.01 * estimator.counts_charge, abs=0.002)


@every_estimator
def test_a_silence_is_not_integrated(name):
    estimator = create_estimator(name, sim.preset(), 3)
    before = sim.last(estimator, sim.samples(sim.cells(), sim.drive(60)))
    after = estimator.step(Sample.of(np.full(3, np.nan), np.nan, dt_s=600))
    assert after.soc == pytest.approx(before.soc, abs=0.02)
    if after.soc_sigma is not None:
        assert (after.soc_sigma >= before.soc_sigma).all()


@every_estimator
def test_an_estimate_does_not_change_after_it_is_returned(name):
    estimator = create_estimator(name, sim.preset(), 3)
    stream = list(sim.samples(sim.cells(), sim.drive(80)))
    estimate = sim.last(estimator, stream[:60])
    copies = {column: values.copy() for column, values in estimate.columns().items()}
    sim.last(estimator, stream[60:])
    np.testing.assert_equal(estimate.columns(), copies)


@every_estimator
def test_uneven_steps_and_both_ends_give_no_nonsense(name):
    random = np.random.default_rng(1)
    uneven = [(c, float(random.choice([0, 0.001, 0.3, 1, 7, 60]))) for c, _ in sim.drive(200)]
    load = sim.steady(0.5, 600, 20) + uneven + sim.steady(-1, 3000, 30) + sim.drive(60)
    estimator = create_estimator(name, sim.preset(), 3)
    for sample in sim.samples(sim.cells(soc=0.95), load):
        estimate = estimator.step(replace(sample, temperature_c=np.full(3, np.nan)))
        assert endurance.is_sound(estimate)


@every_estimator
def test_it_tracks_again_after_a_week_of_rest_and_constant_current(name):
    assert endurance.after_a_week(name, dt_s=240.0) < 0.12


@every_estimator
def test_it_stays_finite_on_the_ends_of_the_measured_logs(name, shared):
    assert endurance.unsound_steps(name, "lfp", last_rows=1200) == 0


@every_estimator
def test_a_broken_state_starts_again(name):
    estimator, cells = create_estimator(name, sim.preset(), 3), sim.cells()
    sim.last(estimator, sim.samples(cells, sim.drive(30)))
    for array in estimator.arrays().values():
        if array.dtype == float:
            array[..., 1] = np.nan
    failed = [
        estimator.step(s) and estimator.failed.copy() for s in sim.samples(cells, sim.drive(9))
    ]
    assert np.sum(failed, axis=0).tolist() == [0, 1, 0]
    assert np.isfinite(sim.last(estimator, sim.samples(cells, sim.drive(2))).soc).all()


def test_a_wrong_name_or_option_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'ffrls'"):
        create_estimator("ffrl", sim.preset())
    with pytest.raises(InputError, match="Did you mean 'forgetting'"):
        create_estimator("ffrls", sim.preset(), forgeting=0.9)


@every_estimator
def test_a_copy_or_a_pickle_goes_on_as_the_original_does(name):
    estimator = create_estimator(name, sim.preset(), 3)
    stream = list(sim.samples(sim.cells(), sim.drive(60)))
    sim.last(estimator, stream[:30])
    twins = copy.deepcopy(estimator), pickle.loads(pickle.dumps(estimator))
    expected = sim.last(estimator, stream[30:]).columns()
    for twin in twins:
        np.testing.assert_equal(sim.last(twin, stream[30:]).columns(), expected)
