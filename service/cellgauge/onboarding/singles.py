"""Finds the signals of which a pack has one: its current, the BMS's SOC, a summary temperature."""

import re
from collections.abc import Iterator

import numpy as np

from cellgauge.bus.dbc import Located, Signals
from cellgauge.bus.patterns import SignalRef
from cellgauge.onboarding import naming
from cellgauge.onboarding.families import Found, add_flag
from cellgauge.onboarding.survey import Survey
from cellgauge.sample import Floats
from cellgauge.units import Quantity

_PACK = r"pack|batt?(ery)?|bms|hv|main"
_REAL = {"current": (-3000.0, 3000.0), "soc": (0.0, 1.1), "temperature": (-39.0, 120.0)}
_APART_S = 10.0
_CONVINCING_T = 5.0  # standard errors of the slope of voltage against current


def _wraps(located: Located) -> float:
    """The span of a current that is declared unsigned and could not be negative, else 0."""
    signal = located.signal
    unsigned = not (signal.is_signed or signal.is_float or signal.offset)
    return float(2**signal.length * signal.scale) if unsigned and signal.length >= 12 else 0.0


def _carries_other_voltage(located: Located, cells: Found, survey: Survey, channel: str) -> bool:
    """A frame whose pack voltage is nothing like the cells' sum has another meaning here."""
    total_v = len(cells.refs) * np.median([np.median(values) for _, values in cells.readings])
    ratios = []
    for signal in located.message.signals:
        conversion = naming.to_si(signal, "voltage")
        if conversion and naming.has_word(signal.name, _PACK) and not naming.is_extreme(signal):
            values = survey.series(Located(located.message, signal), channel).values
            ratios += [np.median(values) * conversion[0] / total_v] if len(values) else []
    return bool(ratios) and not any(0.7 < ratio < 1.4 for ratio in ratios)


def _arriving(
    signals: Signals, located: Located, quantity: Quantity, cells: Found, survey: Survey | None
) -> Iterator[Found]:
    found = Found([SignalRef(signals.shortest_name(located))], located)
    if survey is None:
        add_flag(found, [located], [])
        yield found
        return
    factor, offset = naming.to_si(located.signal, quantity) or (1, 0)
    for channel in survey.channels:
        series = survey.series(located, channel)
        values = series.values
        if quantity == "current" and (span := _wraps(located)):
            values = values - span * (values >= span / 2)
        values, (low, high) = values * factor + offset, _REAL[quantity]
        if not len(values) or not low <= np.median(values) <= high:
            continue
        if not _carries_other_voltage(located, cells, survey, channel):
            found = Found(found.refs, located, channel, readings=[(series.time_s, values)])
            if (address := survey.source_address(located.message, channel)) is not None:
                found.keys["source_address"] = address
            add_flag(found, [located], series.frames)
            yield found


def find_current(signals: Signals, cells: Found, survey: Survey | None) -> Found | None:
    def rank(found: Found) -> tuple[float, ...]:
        message, signal = found.first
        return (
            abs(_evidence(found, cells)) > _CONVINCING_T,
            bool(signal.unit),
            signals.file_of[message] != signals.file_of[cells.first.message],  # given for this
            found.channel == cells.channel,
            naming.has_word(signal.name, _PACK) + naming.has_word(message.name, "pack"),
            not _wraps(found.first),
            -len(signal.name),
        )

    options = [
        found
        for located in signals.all
        if naming.to_si(located.signal, "current") and not naming.is_extreme(located.signal)
        if not naming.has_word(located.full_name, "charger|obc|motor|inverter|dcdc|limits?|[cd]cl")
        for found in _arriving(signals, located, "current", cells, survey)
    ]
    if not options:
        return None
    best, *others = sorted(options, key=rank, reverse=True)
    if others and not rank(best)[0]:
        rivals = ", ".join(dict.fromkeys(other.refs[0].name for other in others[:3]))
        best.guesses.append(f"{best.refs[0].name} is the pack's current, rather than {rivals}.")
    if _wraps(best.first):
        best.keys["signed"] = True
        best.guesses.append("The DBC declares it unsigned; it is read as two's complement.")
    positive, doubt = _sign(best, cells)
    best.keys = {"positive": positive} | best.keys
    best.guesses += [f"+ means {positive}: {doubt}."] if doubt else []
    return best


def _evidence(current: Found, cells: Found) -> float:
    """How surely the cells' voltage rises with this current, in standard errors."""
    if not current.readings:
        return 0.0
    time_s, current_a = current.readings[0]
    products = []
    for at_s, voltage_v in cells.readings:
        # Over several seconds, because some BMSs report the voltage that much later.
        later = np.searchsorted(at_s, at_s + min(_APART_S, np.ptp(at_s) / 2), side="right")
        pairs = np.flatnonzero(later < len(at_s))
        paired_a = np.interp(at_s, time_s, current_a)
        step_v, step_a = (values[later[pairs]] - values[pairs] for values in (voltage_v, paired_a))
        products.append(step_v * step_a)
    product = np.concatenate(products)
    return float(product.sum() / np.sqrt(product @ product + 1e-30))


def _sign(current: Found, cells: Found) -> tuple[str, str]:
    """What + means, and why that is only a guess."""
    if abs(evidence := _evidence(current, cells)) > _CONVINCING_T:
        return "charge" if evidence > 0 else "discharge", ""
    comment = (current.first.signal.comment or "").lower()
    if said := re.search(r"(pos|\+|neg)\w*\W+(?:\w+\W+){0,3}?(dis)?charg", comment):
        return "discharge" if (said[1] == "neg") != bool(said[2]) else "charge", "the DBC says so"
    values: Floats = current.readings[0][1] if current.readings else np.zeros(1)
    if mean_a := float(np.median(values) or np.mean(values)):
        rise_v = np.median([series[-1] - series[0] for _, series in cells.readings])
        if rise_v > 0.01:
            return "charge" if mean_a > 0 else "discharge", "the voltage rises during the log"
        return "charge" if mean_a < 0 else "discharge", "the pack seems to be under a small load"
    return "discharge", "most BMSs count so. A log under a changing load would show it"


def find_soc(signals: Signals, cells: Found, survey: Survey | None) -> Found | None:
    options = [
        found
        for located in signals.all
        if naming.to_si(located.signal, "soc") and not naming.is_extreme(located.signal)
        for found in _arriving(signals, located, "soc", cells, survey)
        if found.channel == cells.channel
    ]
    return min(options, key=lambda found: len(found.first.signal.name), default=None)


def find_summary_temperature(
    signals: Signals, cells: Found, current: Found | None, survey: Survey | None
) -> Found | None:
    """For a BMS that sends only its highest or its mean."""

    def rank(found: Found) -> tuple[bool, bool]:
        beside_current = current is not None and found.first.message is current.first.message
        return beside_current, naming.has_word(found.first.signal.name, r"max\w*|high\w*")

    options = [
        found
        for located in signals.all
        if naming.to_si(located.signal, "temperature")
        if naming.is_extreme(located.signal) or naming.has_word(located.signal.name, _PACK)
        for found in _arriving(signals, located, "temperature", cells, survey)
        if found.channel == cells.channel
    ]
    if best := max(options, key=rank, default=None):
        best.guesses.append(f"{best.refs[0].name} stands for every cell's temperature.")
    return best
