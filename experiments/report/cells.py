"""Numbers and times as the terminal and the pages show them."""

import math
from datetime import UTC, datetime


def show_number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if math.isfinite(value) and 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def show_cell(value: object) -> str:
    return show_number(value) if value is None or isinstance(value, float) else str(value)


def show_time(milliseconds: int) -> str:
    return datetime.fromtimestamp(milliseconds / 1000, UTC).strftime("%Y-%m-%d %H:%M UTC")
