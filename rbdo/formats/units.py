"""Units as files spell them, and their factors to SI."""

import re

_FACTORS = {
    "force": {"n": 1.0, "kn": 1e3, "mn": 1e6},
    "moment": {"nm": 1.0, "knm": 1e3, "mnm": 1e6},
    "length": {**dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0), "cm": 1e-2, "mm": 1e-3}
    | dict.fromkeys(("ft", "feet"), 0.3048),
    "time": {**dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0), "ms": 1e-3, "min": 60.0},
    "speed": dict.fromkeys(("m/s", "m/sec", "ms1", "ms", "mps"), 1.0)
    | dict.fromkeys(("km/h", "kmh", "kph"), 1 / 3.6)
    | dict.fromkeys(("kt", "kts", "kn", "knot", "knots"), 1852 / 3600)
    | {"mph": 0.44704, "ft/s": 0.3048, "cm/s": 0.01},
    "angle": dict.fromkeys(("deg", "degree", "degrees", "°", "degt", "degn", "°n", "degreetrue", "degreestrue"), 1.0)
    | {"rad": 57.29577951308232},
    "fraction": {"%": 0.01, "percent": 0.01, "pct": 0.01},
    "stress": {"pa": 1.0, "kpa": 1e3, "mpa": 1e6, "gpa": 1e9, "n/m2": 1.0, "kn/m2": 1e3, "n/mm2": 1e6},
    "unit_weight": {"n/m3": 1.0, "kn/m3": 1e3},
    "mass": {"kg": 1.0, "t": 1e3, "tonne": 1e3, "tonnes": 1e3},
    "unit weight": {"n/m3": 1.0, "kn/m3": 1e3, "mn/m3": 1e6},
    "acceleration": {"m/s2": 1.0, "m/sec2": 1.0},
}


def si_factor(unit: str, quantity: str) -> float | None:
    """Factor from `unit` to SI (degrees for angles); 1 for no unit, None for one that does not fit."""
    spelling = re.sub(r"[^a-z0-9/%°]", "", unit.lower().replace("²", "2").replace("³", "3"))
    return _FACTORS[quantity].get(spelling) if spelling else 1.0


def any_si_factor(unit: str) -> float | None:
    """For a column of any quantity. None for a unit that is not known, or that two quantities spell alike."""
    if unit.strip() == "kN":  # only its capital tells it from knots
        return 1e3
    factors = {si_factor(unit, quantity) for quantity in _FACTORS} - {None}
    return factors.pop() if len(factors) == 1 else None
