"""What bayesvar is measured against. Each gives one-day VaR by origin and level."""

import warnings

import numpy as np
from arch import arch_model
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats

ALPHAS = np.array([0.01, 0.05, 0.1])
MIN_HISTORY = 100


def _ar_gjr_skew_t(y: np.ndarray):
    return arch_model(y, mean="AR", lags=1, p=1, o=1, q=1, dist="skewt", rescale=False)


def _fitted(model, estimate: np.ndarray | None):
    fit = model.fit(disp="off", starting_values=estimate, show_warning=False)
    if fit.convergence_flag:  # as a user would: try again from arch's own start
        fit = max(fit, model.fit(disp="off", show_warning=False), key=lambda x: x.loglikelihood)
    return fit


def arch_var(y: np.ndarray, refit_every: int) -> np.ndarray:
    """Maximum likelihood from the previous estimate, filtered forward between refits."""
    rows, estimate = [], None
    with warnings.catch_warnings(action="ignore"):
        for seen in range(MIN_HISTORY, y.size, refit_every):
            model = _ar_gjr_skew_t(y[:seen])
            fit = _fitted(model, estimate)
            estimate = fit.params.to_numpy()
            constant, rho, omega, alpha, gamma, beta = estimate[:6]
            quantiles = model.distribution.ppf(ALPHAS, estimate[6:])
            h = fit.conditional_volatility[-1] ** 2
            for day in range(seen, min(seen + refit_every, y.size)):
                e = y[day - 1] - constant - rho * y[day - 2]
                h = omega + (alpha + gamma * (e < 0)) * e**2 + beta * h
                rows.append(-(constant + rho * y[day - 1] + np.sqrt(h) * quantiles))
    return np.array(rows)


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
