"""Estimators by name: ours, and those of the `cellgauge.estimators` entry point group."""

import pkgutil
from importlib import metadata
from typing import Any

from numpy.typing import ArrayLike
from pydantic import ValidationError

from cellgauge.cell.model import CellModel
from cellgauge.errors import InputError, did_you_mean
from cellgauge.estimators.base import Estimator

DEFAULT_ESTIMATORS = ("adaptive", "kf", "ffrls")
_BUILT_IN = {
    "adaptive": "adaptive.estimator:Adaptive",
    "coulomb": "coulomb:Coulomb",
    "luenberger": "luenberger:Luenberger",
    "kf": "kf:OcvKalman",
    "ffrls": "ffrls:FixedForgetting",
    "vffrls": "vffrls:VariableForgetting",
    "nernst-rls": "nernst_rls:NernstRls",
    "rls-kf": "rls_kf:RlsKalman",
    "joint-ukf": "joint_ukf:JointUkf",
    "rls-ekf": "rls_ekf:RlsEkf",
    "particle": "particle:Particle",
    "online-ocv": "online_ocv:OnlineOcv",
}


def _plugins() -> metadata.EntryPoints:
    return metadata.entry_points(group="cellgauge.estimators")


def estimator_names() -> list[str]:
    """Ours first, then the installed plug-ins."""
    return [*_BUILT_IN, *sorted(_plugins().names - set(_BUILT_IN))]


def estimator_class(name: str) -> type[Estimator[Any]]:
    if name in _BUILT_IN:
        found = pkgutil.resolve_name(f"cellgauge.estimators.{_BUILT_IN[name]}")
    elif name in _plugins().names:
        try:
            found = _plugins()[name].load()
        except Exception as error:
            raise InputError(f"the estimator plug-in {name!r} fails to load: {error!r}.") from error
    else:
        names = estimator_names()
        raise InputError(
            f"no estimator {name!r}.{did_you_mean(name, names)} There are {', '.join(names)}."
        )
    if not (isinstance(found, type) and issubclass(found, Estimator)):
        raise InputError(f"the plug-in {name!r} is not a subclass of cellgauge.Estimator.")
    return found


def create_estimator(
    name: str,
    model: CellModel,
    cells: int = 1,
    initial_soc: ArrayLike | None = None,
    **options: object,
) -> Estimator[Any]:
    """The estimator `name` for a batch of `cells`, with `options` in place of its defaults."""
    kind = estimator_class(name)
    try:
        return kind(model, cells, initial_soc, **options)
    except ValidationError as error:
        first, known = error.errors()[0], list(type(kind.options).model_fields)
        key = str(first["loc"][0])
        problem = f"{first['msg']}." if key in known else f"unknown.{did_you_mean(key, known)}"
        raise InputError(f"option {key!r} of the estimator {name!r}: {problem}") from None
