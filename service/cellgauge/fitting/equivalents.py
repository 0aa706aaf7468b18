"""The plain 1RC and 2RC circuits that the papers' methods need."""

import itertools

import numpy as np
from scipy import optimize

from cellgauge.cell.model import CellModel
from cellgauge.cell.model_file import Equivalent
from cellgauge.cell.terms import REFERENCE_C
from cellgauge.sample import Floats

_TIMES_S = np.geomspace(0.5, 600, 40)
_CANDIDATE_TAUS_S = np.geomspace(4, 400, 21)


def equivalent(model: CellModel, pairs: int) -> Equivalent:
    """Matches the model's response to a 1 C step, averaged over the middle of the SOC range."""
    soc = np.linspace(0.3, 0.8, 11)
    elements = model.elements(soc, np.full(len(soc), REFERENCE_C))
    shift_ohm_ah = (elements.lag_soc_per_c * model.ocv_slope_v(soc)).mean(axis=1)
    response = np.array([model.step_ohm_ah(elements, after_s).mean() for after_s in _TIMES_S])
    response -= np.expm1(-_TIMES_S[:, None] / model.tau_s) @ shift_ohm_ah

    def solve(taus_s: tuple[float, ...]) -> tuple[Floats, float]:
        rises = [-np.expm1(-_TIMES_S / tau_s) for tau_s in taus_s]
        ohm_ah, misfit = optimize.nnls(np.column_stack([np.ones(len(_TIMES_S)), *rises]), response)
        return ohm_ah, misfit

    choices = itertools.combinations(_CANDIDATE_TAUS_S.tolist(), pairs)
    apart = (taus for taus in choices if pairs == 1 or taus[1] > 3 * taus[0])
    taus_s = min(apart, key=lambda taus: solve(taus)[1])
    ohm_ah = np.maximum(solve(taus_s)[0], max(0.01 * response[0], 1e-6)).round(6).tolist()
    return Equivalent(r0_ohm_ah=ohm_ah[0], r_ohm_ah=ohm_ah[1:], tau_s=np.round(taus_s, 1).tolist())


def with_equivalents(model: CellModel) -> CellModel:
    circuits = {"one_rc": equivalent(model, 1), "two_rc": equivalent(model, 2)}
    return CellModel(model.file.model_copy(update=circuits))
