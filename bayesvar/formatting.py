"""Numbers as people read them, in the terminal and in the report."""

import math
from typing import Any


def number(value: float, pattern: str = ".3f") -> str:
    return "" if math.isnan(value) else "infinite" if math.isinf(value) else format(value, pattern)


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else number(p)


def cell(value: Any) -> str:
    if isinstance(value, float):
        return number(value, ",.0f" if abs(value) >= 1000 else ".4g")
    return f"{value:,}" if isinstance(value, int) else str(value)
