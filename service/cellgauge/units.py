"""Unit spellings found in DBCs and cycler files, and their conversion to ours."""

import re
from typing import Literal, TypeAlias

Quantity: TypeAlias = Literal["time", "voltage", "current", "temperature", "charge", "soc"]

_SPELLINGS: dict[Quantity, dict[str, tuple[float, float]]] = {
    "time": {
        "s sec secs second seconds": (1, 0),
        "ms millisecond milliseconds": (1e-3, 0),
        "min mins minute minutes": (60, 0),
        "h hr hrs hour hours": (3600, 0),
        "d day days": (86_400, 0),
    },
    "voltage": {"v volt volts vdc": (1, 0), "mv millivolt millivolts": (1e-3, 0), "uv": (1e-6, 0)},
    "current": {
        "a amp amps ampere amperes adc": (1, 0),
        "ma milliamp milliamps milliampere": (1e-3, 0),
        "ua": (1e-6, 0),
        "ka": (1e3, 0),
    },
    "temperature": {
        "c degc celsius degcelsius degreec degreesc degreecelsius degreescelsius oc deg": (1, 0),
        "k kelvin degk": (1, -273.15),
        "f degf fahrenheit": (5 / 9, -160 / 9),
    },
    "charge": {"ah amperehour amphr": (1, 0), "mah": (1e-3, 0)},
    "soc": {"% percent pct perc": (0.01, 0), "ratio": (1, 0)},
}
_CONVERSIONS = {
    (quantity, spelling): conversion
    for quantity, table in _SPELLINGS.items()
    for spellings, conversion in table.items()
    for spelling in spellings.split()
}


def conversion(quantity: Quantity, unit: str) -> tuple[float, float] | None:
    """The factor and offset to s, V, A, °C, Ah or a ratio; None if `unit` is not one of these."""
    plain = re.sub("[µμ]", "u", unit.lower()).replace("℃", "c")
    return _CONVERSIONS.get((quantity, re.sub("[^a-z0-9%]", "", plain)))


def spellings(quantity: Quantity) -> str:
    return ", ".join(group.split()[0] for group in _SPELLINGS[quantity])
