"""What a price is taken to have done before it was listed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesvar.aliases import Array
from bayesvar.data.history import History
from bayesvar.market.panel import UNLISTED, Panel

FEWEST_RETURNS = 10  # of its own, from which a price has a volatility
MOST_FACTORS = 3
LOCAL_DAYS = 21  # around a day, which give the factors' variance then
# What the factors leave unexplained has their variance to the power of 1 less this. With that,
# shares' worst spells of 2008 and 2020 come out about right in the median.
DAMPING = 1 / 3
LEAST_T = 3.0  # the t statistic from which a factor counts as one that it has moved with


def spliced(own: History, proxy: History) -> History:
    """Return the series with the proxy's returns up to its first day."""
    first = own.levels.index[0]
    if own.prices is None or proxy.prices is None:
        earlier = proxy.returns[proxy.returns.index < first]
        return replace(own, returns=pd.concat([earlier, own.returns]).rename(own.name), ranges=None)
    earlier = proxy.prices[proxy.prices.index < first]
    if earlier.empty:
        return own
    scale = own.prices.iloc[0] / proxy.prices[proxy.prices.index <= first].iloc[-1]
    prices = pd.concat([scale * earlier, own.prices]).rename(own.name)
    # Taken from the proxy's own returns, so that its later prices change no rounding here.
    borrowed = proxy.returns.reindex(prices.index[1 : len(earlier) + 1], fill_value=0.0)
    returns = pd.concat([borrowed, own.returns]).rename(own.name)
    ranges = None if own.ranges is None else own.ranges.reindex(returns.index)
    return replace(own, returns=returns, prices=prices, ranges=ranges)


def regressed(panel: Panel, series: int, factors: list[int], stop: int) -> Array:
    """Return a price's returns on the first `stop` days, with stand-ins before its listing.

    They follow those of the `factors` that it has moved with since, at its own volatility. With no
    such factor they are the panel's average move, at that volatility too. With too few returns of
    its own to measure anything, they are that average as it is.
    """
    returns = panel.returns[:stop, series].copy()
    listings = (panel.idle[:stop] == UNLISTED).sum(axis=0)
    single = panel.spans[:stop] == 1
    if single[:, series].sum() < FEWEST_RETURNS:
        return returns
    unfilled = listings[series]
    while unfilled:  # a factor may itself be listed late, and others then take the earlier days
        known = [each for each in factors if listings[each] < unfilled]
        days = single[:, series]
        chosen, slopes = _chosen(panel.returns[:stop][days][:, known], returns[days])
        chosen = [known[each] for each in chosen]
        if chosen:
            fitted = panel.returns[:stop, chosen] @ slopes
        else:
            fitted = _average(panel.returns[:stop, known], listings[known])
        first = max(listings[chosen], default=0)
        if fitted[days].any():
            returns[first:unfilled] = _at_own_volatility(fitted, returns, days)[first:unfilled]
        unfilled = first
    return returns


def _chosen(factors: Array, returns: Array) -> tuple[list[int], Array]:
    """Return the factors that forward selection keeps, and the slopes on them."""
    chosen: list[int] = []
    rest = returns
    others = factors
    while len(chosen) < min(MOST_FACTORS, factors.shape[1]) and rest.any():
        lengths = np.linalg.norm(others, axis=0)
        units = others / np.where(lengths > 1e-6 * np.linalg.norm(factors, axis=0), lengths, np.inf)
        explained = (rest @ units) ** 2 / (rest @ rest)
        best = int(explained.argmax())
        if explained[best] * (len(rest) - len(chosen) - 1) <= LEAST_T**2 * (1 - explained[best]):
            break
        chosen.append(best)
        rest = rest - units[:, best] * (units[:, best] @ rest)
        others = others - np.outer(units[:, best], units[:, best] @ others)
    return chosen, np.linalg.lstsq(factors[:, chosen], returns)[0]


def _at_own_volatility(fitted: Array, returns: Array, days: Array) -> Array:
    """Scale the fitted moves up to the volatility that the returns have on those days.

    What the factors leave unexplained rises less than they do in a crisis. Otherwise a bond fund's
    twenty-sd day would become one of a share.
    """
    from scipy import ndimage  # slow to import, and seldom needed

    usual = np.mean(fitted[days] ** 2)
    local = ndimage.uniform_filter1d(fitted**2, LOCAL_DAYS, mode="reflect").clip(1e-4 * usual)
    explained = (fitted[days] @ returns[days]) ** 2 / (fitted[days] @ fitted[days])
    share = explained / (returns[days] @ returns[days])
    shaped = fitted * np.sqrt(share + (1 - share) * (usual / local) ** DAMPING)
    return shaped * np.linalg.norm(returns[days]) / np.linalg.norm(shaped[days])


def _average(returns: Array, listings: Array) -> Array:
    """Return each day's mean return of those series that are listed."""
    listed = np.arange(len(returns))[:, None] >= listings
    return (returns * listed).sum(axis=1) / listed.sum(axis=1).clip(1)
