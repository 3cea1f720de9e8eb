"""The variance recursions as docs/models.md writes them, one day at a time in plain Python.

Each function takes the parameters, in the data's units, and the lists of earlier shocks `e`,
variances `h` and realized measures `x`. It returns the next variance. The reference scale is 1.
"""

import math
from functools import lru_cache

import exchange_calendars
import numpy as np
import pandas as pd
from scipy import signal, stats

from bayesvar.data.exogenous.learned import numbers
from bayesvar.priors import learned


def lags(p: dict, name: str) -> list[tuple[int, float]]:
    names = {k: name if k == 1 else f"{name}_{k}" for k in range(1, 11)}
    return [(k, p[own]) for k, own in names.items() if own in p]


def back(values: list, k: int, otherwise: float = 1.0) -> float:
    return values[-k] if k <= len(values) else otherwise


def squares(p, e, h, x):
    total = p["omega"] + sum(beta * back(h, k) for k, beta in lags(p, "beta"))
    for name, side in (("alpha", 0), ("alpha_neg", -1), ("alpha_pos", 1)):
        for k, alpha in lags(p, name):
            before = 0.5 if side else 1.0
            total += alpha * (e[-k] ** 2 * (side * e[-k] >= 0) if k <= len(e) else before)
    return total


def igarch(p, e, h, x):
    return p["omega"] + p["alpha"] * e[-1] ** 2 + (1 - p["alpha"]) * h[-1]


def egarch(p, e, h, x):
    level = math.log(p["level"])
    total = level + sum(beta * (math.log(back(h, k)) - level) for k, beta in lags(p, "beta"))
    for (k, alpha), (_, gamma) in zip(lags(p, "alpha")[: len(e)], lags(p, "gamma"), strict=False):
        z = e[-k] / math.sqrt(h[-k])
        total += alpha * z + gamma * (abs(z) - math.sqrt(2 / math.pi))
    return math.exp(min(total, 200))


def aparch(p, e, h, x):
    delta = p["delta"]
    total = p["relative_omega"] + sum(b * back(h, k) ** (delta / 2) for k, b in lags(p, "beta"))
    for (k, alpha), (_, gamma) in zip(lags(p, "alpha"), lags(p, "gamma"), strict=True):
        total += alpha * ((abs(e[-k]) - gamma * e[-k]) ** delta if k <= len(e) else 1.0)
    return total ** (2 / delta)


def component(p, e, h, x):
    surprises = p["phi"] * (np.square(e) - h)
    trends = p["level"] + np.r_[0, signal.lfilter([1], [1, -p["persistence"]], surprises)]
    return trends[-1] + p["alpha"] * (e[-1] ** 2 - trends[-2]) + p["beta"] * (h[-1] - trends[-2])


@lru_cache(maxsize=4)
def figarch_weights(d: float, phi: float, beta: float, count: int = 1000) -> np.ndarray:
    fractional = np.cumprod(np.r_[1, (np.arange(count) - d) / np.arange(1, count + 1)])
    return -signal.lfilter([1, -phi], [1, -beta], fractional)[1:]


def figarch(p, e, h, x, before=1.0):
    """Exactly, with 1,000 lags."""
    weights, known = figarch_weights(p["d"], p["phi"], p["beta"]), np.square(e[::-1][:1000])
    past = weights[: known.size] @ known + before * weights[known.size :].sum()
    return p["omega"] / (1 - p["beta"]) + past


def realized(p, e, h, x):
    total = p["relative_omega"] + sum(b * math.log(back(h, k)) for k, b in lags(p, "beta"))
    usual = math.exp(p["relative_xi"])
    total += sum(gamma * math.log(back(x, k, usual)) for k, gamma in lags(p, "gamma"))
    return math.exp(np.clip(total, -200, 200))


def expected_log_measure(p: dict, z: float, h: float) -> float:
    return p["relative_xi"] + p["phi"] * math.log(h) + p["tau_1"] * z + p["tau_2"] * (z * z - 1)


RECURSIONS = {"garch": squares, "gjr": squares} | {
    each.__name__: each for each in (igarch, egarch, aparch, component, figarch, realized)
}


def first_variance(variance: str, p: dict) -> float:
    return figarch(p, [], [], []) if variance == "figarch" else 1.0


def law(p: dict):
    """Normal, or a t of variance 1."""
    return stats.t(p["nu"], scale=math.sqrt(1 - 2 / p["nu"])) if "nu" in p else stats.norm()


def walk(variance: str, p: dict, days: int, next_row, regressor=None):
    """Means, variances, returns and measures. `next_row(day, mean, h)` gives the last two.

    A regressor is called `u`.
    """
    e, h, y, x, means = [], [first_variance(variance, p)], [], [], []
    mu, u = p.get("mu", 0.0), np.zeros(days) if regressor is None else regressor
    for day in range(days):
        mean = mu + p.get("premium", 0.0) * math.sqrt(h[-1])
        if day:
            mean += p.get("rho", 0.0) * (y[-1] - mu) + p.get("mean_u", 0.0) * u[day - 1]
        value, measure = next_row(day, mean, h[-1])
        means, y, x, e = [*means, mean], [*y, value], [*x, measure], [*e, value - mean]
        later, push = RECURSIONS[variance](p, e, h, x), p.get("variance_u", 0.0) * u[day]
        later = later * math.exp(push) if variance in ("egarch", "realized") else later + push
        h.append(later if later > 0 else math.nan)  # a component's start can make it negative
    return np.array(means), np.array(h[:-1]), np.array(y), np.array(x)


def regime_terms(p: dict) -> tuple[np.ndarray, ...]:
    """By regime: levels, omega, the alphas after a fall and a rise, beta; and the transitions."""
    numbers = [k for k in (1, 2, 3) if f"stay_{k}" in p]

    def each(*names):
        return np.array([next(p[f"{x}_{k}"] for x in names if f"{x}_{k}" in p) for k in numbers])

    levels = np.cumprod([p["level_1"], *(p[f"ratio_{k}"] for k in numbers[1:])])
    falls, rises, kept = each("alpha", "alpha_neg"), each("alpha", "alpha_pos"), each("persistence")
    moves = np.diag(each("stay"))
    for k, row in enumerate(moves):
        upper = p.get(f"upper_{k + 1}")
        row[np.arange(len(row)) != k] = (1 - row[k]) * np.array([1 - upper, upper] if upper else 1)
    return levels, levels * (1 - kept), falls, rises, kept - (falls + rises) / 2, moves


def regime_filter(p: dict, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Hamilton's, with a zero mean: each day's log density, and its regimes' probabilities."""
    h, omega, falls, rises, beta, moves = regime_terms(p)
    ahead, shocks, rows = np.linalg.matrix_power(moves, 10**7)[0], law(p), []
    for value in y:
        rows.append(ahead / ahead.sum() * shocks.pdf(value / np.sqrt(h)) / np.sqrt(h))
        ahead, h = rows[-1] @ moves, omega + (falls if value < 0 else rises) * value**2 + beta * h
    densities = np.sum(rows, axis=1)
    return np.log(densities), rows / densities[:, None]


def simulate(variance: str, p: dict, days: int, rng: np.random.Generator, regressor=None):
    """Returns, and any realized measures."""
    z = law(p).rvs(days, random_state=rng)
    if "stay_1" in p:
        h, omega, falls, rises, beta, moves = regime_terms(p)
        ahead = np.linalg.matrix_power(moves, 10**7)[0]
        for day in range(days):
            regime = rng.choice(len(h), p=ahead / ahead.sum())
            z[day] *= math.sqrt(h[regime])
            ahead, h = (
                moves[regime],
                omega + (falls if z[day] < 0 else rises) * z[day] ** 2 + beta * h,
            )
        return z, np.zeros(days)

    def next_row(day, mean, h):
        log_measure = expected_log_measure(p, z[day], h) if "noise" in p else 0.0
        log_measure += p.get("noise", 0.0) * rng.standard_normal()
        return mean + math.sqrt(h) * z[day], math.exp(np.clip(log_measure, -300, 300))

    return walk(variance, p, days, next_row, regressor)[2:]


def range_step(p: dict, state: tuple, y, squared_range, weekend: bool, boost: float = 1) -> tuple:
    """Take the range model's mean, variance, and slow and fast components one day on."""
    mean, variance, q, g = state
    if np.all(squared_range == 0):
        bare = learned.numbers()["constants"]
        p = {k: x * bare.get(f"{k} without a range", 1) for k, x in p.items()} | {"range_weight": 0}
    z = (y - mean) / np.sqrt(variance)
    capped = np.clip(z, -3.5, 3.5)
    u = np.sqrt((1 - p["range_weight"]) * z**2 + p["range_weight"] * squared_range / variance)
    u = u * np.sqrt(boost)
    s = np.where(u > 3, 6 * u - 9, u**2)
    usual = (1 + max(abs(p["leverage"]), 1)) / 2 * p.get("skew", 1) ** (-0.7 * p["leverage"])
    allowed = 1 + p["decay"] / (2 * (1 - p["decay"]) * p["reaction"])
    news = np.maximum(s - p["leverage"] * capped * np.minimum(u, 4), 0) * min(allowed / usual, 1)
    kept = (1 - p["decay"]) * (1 + p["reaction"] * (news - 1)) + 0.004 * np.maximum(z**2 - 9, 0)
    slow = q * (1 + p["adaptation"] * (s * g - 1) / (1 + 0.1 * s * g))
    slow = slow + p["reversion"] * (p["level"] - slow)
    both = p["decay"] * slow + kept * q * g
    later = both * (p["weekend"] if weekend else 1) / (0.8 + 0.2 * p["weekend"])
    if "mu" in p:
        drift = p["mu"] * (1 + p["accrual"] * 2 * 5 / 7 * (weekend - 0.2))
    else:
        drift = p["sharpe"] * np.sqrt(later)
    return drift + p["rho"] * (mean + np.sqrt(variance) * capped), later, slow, both / slow


def skewed_t(p: dict, days: int, rng: np.random.Generator) -> np.ndarray:
    """Draw Fernandez and Steel's t with its mode at 0, or a plain t of variance 1."""
    skew, size = p.get("skew", 1.0), np.abs(rng.standard_t(p["nu"], days))
    size *= math.sqrt(1 - 2 / p["nu"])
    return np.where(rng.random(days) < 1 / (1 + skew**2), -size / skew, size * skew)


def simulate_ranges(p: dict, days: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Draw the range model's returns, with squared ranges and the days that a weekend follows.

    The likelihood is of the returns alone, so these ranges follow the returns and no parameter.
    Every seventh day has none.
    """
    nu, skew = p["nu"], p.get("skew", 1.0)
    centre = 2 * law(p).pdf(0) * (nu - 2) / (nu - 1) * (skew - 1 / skew)
    z = (skewed_t(p, days, rng) - centre) / math.sqrt(skew**2 + skew**-2 - 1 - centre**2)
    y, x, weekends = np.empty(days), np.empty(days), np.arange(days) % 5 == 4
    state, recent = (p.get("mu", 0.0), 1.0, 1.0, 1.0), 1.0
    for day in range(days):
        y[day] = state[0] + math.sqrt(state[1]) * z[day]
        x[day] = (recent + y[day] ** 2) / 2 * rng.lognormal(-0.18, 0.6) * (day % 7 > 0)
        recent = 0.9 * recent + 0.1 * y[day] ** 2
        state = range_step(p, state, y[day], x[day], weekends[day])
    return y, x, weekends.astype(float)


def informed_moments(p, y, scale, earnings, late_meetings, implied):
    """Return each day's mean and variance by docs/inputs.md, on closes at New York's exchange."""
    seasons, holidays, c = (numbers()[x] for x in ("seasons", "holidays", "constants"))
    sessions = exchange_calendars.get_calendar("XNYS", start="2017", end="2023").sessions
    one_day = pd.Timedelta(days=1)

    def comes(dates, today, tomorrow):
        return any(today < date <= tomorrow for date in dates)

    def has_holiday(first, last):
        return len(pd.bdate_range(first, last)) > 2

    mean, variance, slow, fast, boost = 0.0, scale**2, scale**2, 1.0, 1.0
    recent = trend = usual = count = level = 0.0
    of_implied, found = 1.0, []
    for today, value in y.items():
        found.append((mean, variance))
        tomorrow, after = sessions[sessions > today][:2]
        z = (value - mean) / np.sqrt(variance)
        capped = np.clip(z, -3.5, 3.5)
        slow, fast = range_step(p, (mean, variance, slow, fast), value, 0, False, boost)[2:]
        recent += 0.13 * (capped - recent)
        trend += 0.034 * (capped - trend)
        tilt = p["leverage"] * (c["recent move"] * recent + c["trend"] * trend)
        of_trend = max(0.5, 1 + tilt + c["squared trend"] * trend**2)
        if np.isnan(quoted := implied.get(today, np.nan)):
            of_implied = 1 + c["implied memory"] * (of_implied - 1)
        else:
            count += 1
            ratio = slow * fast / quoted**2
            level = level or quoted
            gain = max(1 / count, 1 - 0.5 ** (1 / 250))
            usual += gain * ((min(ratio, 4 * usual) if usual else ratio) - usual)
            of_implied = 1 + p["implied_level"] * (min(usual / ratio, 4) - 1)
            of_implied *= 1 + p["implied_surge"] * (np.clip((quoted / level) ** 2, 0.25, 4) - 1)
            level += max(1 / count, 1 - 0.5**0.1) * (quoted - level)
        early = comes(earnings, today, tomorrow) * p["earnings_same_day"]
        late = comes(earnings + one_day, today, tomorrow) * (1 - p["earnings_same_day"])
        events = p["earnings_variance"] * (early + late)
        events += p["fed_variance"] * comes(late_meetings + one_day, today, tomorrow)
        logs = seasons.get(tomorrow.day_name(), 0) + holidays["after"] * has_holiday(
            today, tomorrow
        )
        logs += holidays["before"] * has_holiday(tomorrow, after)
        logs += seasons["23 to 31 December"] * (tomorrow.month == 12 and tomorrow.day >= 23)
        logs += seasons["1 to 7 January"] * (tomorrow.month == 1 and tomorrow.day <= 7)
        weekend = tomorrow.week != today.week
        week = (p["weekend"] if weekend else 1) / (0.8 + 0.2 * p["weekend"])
        boost = of_trend * (1 + c["implied news"] * (of_implied - 1))
        carried = mean + np.sqrt(variance) * capped
        variance = slow * (fast + events) * week * np.exp(logs) * of_trend * of_implied
        mean = p["sharpe"] * np.sqrt(variance) + p["rho"] * carried
    return np.array(found).T
