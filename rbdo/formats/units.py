"""Units as files spell them, and their factors to SI."""

import re

_FACTORS = {
    "force": {"n": 1.0, "kn": 1e3, "mn": 1e6},
    "moment": {"nm": 1.0, "knm": 1e3, "mnm": 1e6},
    "length": {"m": 1.0, "cm": 1e-2, "mm": 1e-3},
    "time": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0},
    "speed": {"m/s": 1.0, "m/sec": 1.0, "ms1": 1.0, "km/h": 1 / 3.6, "kt": 1852 / 3600, "knots": 1852 / 3600},
    "angle": {"deg": 1.0, "degrees": 1.0, "°": 1.0, "rad": 57.29577951308232},
    "fraction": {"%": 0.01, "percent": 0.01},
    "acceleration": {"m/s2": 1.0, "m/sec2": 1.0},
}


def si_factor(unit: str, quantity: str) -> float | None:
    """Factor from `unit` to SI (degrees for angles); 1 for no unit, None for one that does not fit."""
    spelling = re.sub(r"[^a-z0-9/%°]", "", unit.lower())
    return _FACTORS[quantity].get(spelling) if spelling else 1.0
