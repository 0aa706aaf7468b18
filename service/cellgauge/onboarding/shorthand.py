"""The reverse of `bus.patterns`: a list of signals as a few patterns."""

import itertools
import re

from cellgauge.bus.patterns import SignalRef, expand


def _tokens(ref: SignalRef) -> list[list[str]]:
    """From the slowest to the fastest part. Each is a run of values, at first of one."""
    parts = [part for name, value in ref.where for part in (name, str(value))]
    return [[part] for part in [*parts, "@", *re.split(r"(\d+|(?<=[_\d])[A-Z]$)", ref.name)]]


def _number(token: str) -> int | None:
    if token.isdecimal():
        return int(token)
    return 10**12 + ord(token) if re.fullmatch("[A-Z]", token) else None


def _continues(run: list[str], token: str) -> bool:
    numbers = [_number(each) for each in (*run[-2:], token)]
    known = [number for number in numbers if number is not None]
    steps = {after - before for before, after in itertools.pairwise(known)}
    return (
        known == numbers and len(steps) == 1 and 0 < steps.pop() <= (99 if token.isdecimal() else 1)
    )


def _braces(run: list[str]) -> str:
    if len(run) == 1:
        return run[0]
    step = int(run[1]) - int(run[0]) if run[0].isdecimal() else 1
    return f"{{{run[0]}..{run[-1]}{f'..{step}' * (step > 1)}}}"


def patterns_for(refs: list[SignalRef]) -> list[str]:
    items = [_tokens(ref) for ref in refs]
    for at in reversed(range(max(map(len, items)))):
        merged = items[:1]
        for item in items[1:]:
            last = merged[-1]
            alike = at < len(item) and last[:at] + last[at + 1 :] == item[:at] + item[at + 1 :]
            if alike and at < len(last) and _continues(last[at], item[at][0]):
                last[at] = last[at] + item[at]
            else:
                merged.append(item)
        items = merged
    patterns = []
    for item in items:
        parts = [_braces(run) for run in item]
        where, name = parts[: parts.index("@")], "".join(parts[parts.index("@") + 1 :])
        indexes = " ".join(map("=".join, zip(where[::2], where[1::2], strict=True)))
        patterns.append(f"{name} @ {indexes}" if indexes else name)
    return patterns if expand(patterns) == refs else [str(ref) for ref in refs]
