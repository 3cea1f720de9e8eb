"""What bayesvar is measured against."""

import time
import warnings
from typing import NamedTuple

import numpy as np
from arch import arch_model
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats

ALPHAS = np.array([0.01, 0.05, 0.1])
MIN_HISTORY = 100
HORIZON, EVERY = 10, 10  # ten-day forecasts are made on every tenth origin, so none overlap


class Forecasts(NamedTuple):
    """By origin and level."""

    var: np.ndarray
    es: np.ndarray | None = None
    short: np.ndarray | None = None
    ten_days: np.ndarray | None = None


def _ar_gjr_skew_t(y: np.ndarray, **changes: object):
    return arch_model(y, mean="AR", lags=1, dist="skewt", rescale=False, **{"o": 1} | changes)


def _fitted(model, estimate: np.ndarray | None):
    fit = model.fit(disp="off", starting_values=estimate, show_warning=False)
    if fit.convergence_flag:  # as a user would: try again from arch's own start
        fit = max(fit, model.fit(disp="off", show_warning=False), key=lambda x: x.loglikelihood)
    return fit


def _arch_days(y: np.ndarray, refit_every: int):
    """Each origin's mean, variance, estimate and law: refitted, and filtered forward in between."""
    estimate = None
    for seen in range(MIN_HISTORY, y.size, refit_every):
        with warnings.catch_warnings(action="ignore"):
            model = _ar_gjr_skew_t(y[:seen])
            fit = _fitted(model, estimate)
        estimate = fit.params.to_numpy()
        constant, rho, omega, alpha, gamma, beta = estimate[:6]
        h, moments = fit.conditional_volatility[-1] ** 2, []
        for day in range(seen, min(seen + refit_every, y.size)):
            e = y[day - 1] - constant - rho * y[day - 2]
            h = omega + (alpha + gamma * (e < 0)) * e**2 + beta * h
            moments.append((constant + rho * y[day - 1], h))
        yield *np.array(moments).T[..., None], estimate, model.distribution


def arch_var(y: np.ndarray, refit_every: int) -> np.ndarray:
    days = _arch_days(y, refit_every)
    return np.vstack([-(mean + np.sqrt(h) * law.ppf(ALPHAS, p[6:])) for mean, h, p, law in days])


def seconds_of_daily_refits(y: np.ndarray, **changes: object) -> float:
    """Five days in every twenty-five are timed, each fit starting from the last day's estimate."""
    estimate, times = None, []
    with warnings.catch_warnings(action="ignore"):
        for seen in (x for x in range(MIN_HISTORY, y.size) if x % 25 < 6):
            start = time.perf_counter()
            estimate = _fitted(_ar_gjr_skew_t(y[:seen], **changes), estimate).params.to_numpy()
            times += [time.perf_counter() - start] * (seen % 25 > 0)
    return float(np.mean(times)) * (y.size - MIN_HISTORY)


def event_scales(y: np.ndarray, listed: np.ndarray) -> np.ndarray:
    """Return each day's sd over an ordinary day's, from the `listed` days that came before it.

    arch has no regressors in the variance, so this is how its user can allow for known dates. The
    listed day and the next each start from a variance of 5, with the weight of two events.
    """
    kinds = np.where(listed, 0, np.where(np.r_[False, listed[:-1]], 1, -1))
    sums, counts = np.full(2, 10.0), np.full(2, 2.0)
    scales, variance = np.ones(y.size), np.mean(y[:MIN_HISTORY] ** 2)
    for day, (value, kind) in enumerate(zip(y, kinds, strict=True)):
        if kind < 0:
            variance += 0.04 * (value**2 - variance)
        else:
            scales[day] = np.sqrt(max(1, sums[kind] / counts[kind]))
            sums[kind] += value**2 / variance
            counts[kind] += 1
    return scales


def arch_forecasts(
    y: np.ndarray, paths: int = 20_000, scales: np.ndarray | None = None
) -> Forecasts:
    """Refitted every 20 days. Ten days are simulated from its own law and recursion.

    It is fitted to the returns over any `scales`, by which its forecasts are then multiplied.
    """
    scales = np.r_[np.ones(y.size) if scales is None else scales, np.ones(HORIZON)]
    parts, rng, first = [], np.random.default_rng(1), MIN_HISTORY
    for means, variances, p, law in _arch_days(y / scales[: y.size], 20):
        days = np.arange(first, first + len(means))[:, None]
        first += len(means)
        low, high = (law.ppf(levels, p[6:]) for levels in (ALPHAS, 1 - ALPHAS))
        tail = np.array([law.partial_moment(1, z, p[6:]) for z in low]) / ALPHAS
        # Resampled from a fine grid of its quantiles, which is far quicker than its own generator.
        shocks = rng.choice(law.ppf((np.arange(paths) + 0.5) / paths, p[6:]), (HORIZON, paths))
        mean, h, total = means[::EVERY], variances[::EVERY], 0
        for ahead, z in enumerate(shocks):
            e = np.sqrt(h) * z
            total = total + (mean + e) * scales[days[::EVERY] + ahead]
            mean, h = p[0] + p[1] * (mean + e), p[2] + (p[3] + p[4] * (e < 0)) * e**2 + p[5] * h
        means, sd = means * scales[days], np.sqrt(variances) * scales[days]
        ten = -np.quantile(total, ALPHAS, axis=1).T
        parts.append((-(means + sd * low), -(means + sd * tail), means + sd * high, ten))
    return Forecasts(*map(np.vstack, zip(*parts, strict=True)))


def arch_egarch_var(y: np.ndarray) -> np.ndarray:
    """EGARCH with t innovations, refitted every day from the previous estimate."""
    rows, estimate = [], None
    with warnings.catch_warnings(action="ignore"):
        for seen in range(MIN_HISTORY, y.size):
            model = arch_model(y[:seen], vol="EGARCH", p=1, o=1, q=1, dist="t", rescale=False)
            fit = _fitted(model, estimate)
            estimate = fit.params.to_numpy()
            mu, omega, alpha, gamma, beta, nu = estimate
            sd = fit.conditional_volatility[-1]
            z = (y[seen - 1] - mu) / sd
            news = alpha * (abs(z) - np.sqrt(2 / np.pi)) + gamma * z
            sd = np.exp(0.5 * (omega + news) + beta * np.log(sd))
            rows.append(-(mu + sd * model.distribution.ppf(ALPHAS, [nu])))
    return np.array(rows)


def riskmetrics_var(y: np.ndarray, decay: float = 0.94) -> np.ndarray:
    start = [decay * np.mean(y[:MIN_HISTORY] ** 2)]
    variance = signal.lfilter([1 - decay], [1, -decay], y**2, zi=start)[0]
    return -np.sqrt(variance[MIN_HISTORY - 1 : -1, None]) * stats.norm.ppf(ALPHAS)


def historical_var(y: np.ndarray, window: int = 250) -> np.ndarray:
    padded = np.r_[np.full(window - MIN_HISTORY, np.nan), y[:-1]]
    return -np.nanquantile(sliding_window_view(padded, window), ALPHAS, axis=1).T
