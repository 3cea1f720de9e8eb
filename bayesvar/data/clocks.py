"""Numbers that count rows or tell the time, and could pass for prices."""

import numpy as np

from bayesvar.aliases import Array


def is_clock(values: Array, dated: bool) -> bool:
    """Tell whether a column only counts time, as row numbers or years with decimals do.

    Beside dates, other even steps may be those of a cash account.
    """
    steps = np.diff(values[np.isfinite(values)])
    if steps.size < 2 or not ((steps > 0).all() or (steps < 0).all()):
        return False
    sizes = np.abs(steps)
    whole = bool((steps == steps.round()).all())
    years = 1800 < np.nanmin(values) < np.nanmax(values) < 2200 and 1 / 400 < np.median(sizes) <= 1
    counter = whole and ((sizes == 1).all() or (steps.size >= 10 and np.median(sizes) <= 2))
    even = steps.size >= 10 and np.ptp(sizes) <= 0.05 * sizes.mean()
    return bool(counter or (years and steps.size >= 10) or (even and (whole or not dated)))
