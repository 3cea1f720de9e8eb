"""Learn what events, implied volatility, holidays and patterns do to the range model's variance.

python -m validation.learn_effects writes bayesvar/data/exogenous/learned.json.

The model's own priors stay as they are. The new ones are fitted by EM, as those were, and the
constants are those under which the posterior modes best explain the days. The factors of dates
come from a regression of the standardised returns.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize

import bayesvar as bv
from bayesvar.data.exogenous import implied, learned, seasons, sessions
from bayesvar.kernels.threads import numerics
from bayesvar.priors import learned as of_the_model
from benchmarks import series
from validation.common import reference_file
from validation.learn_priors import SHORTEST, STRETCH, Stretch

ROUNDS = 8
DEGREES = 7.0  # of the t by which the factors of dates are fitted
THINNED_TO = 10  # days between the implied values from which their memory is learned
# Other kinds of event differ more than the Fed's meetings do between series.
LEAST_EVENT_SD = 1.5
START = {"recent move": 0.0, "trend": 0.0, "squared trend": 0.0}
START |= {"implied news": 0.5, "implied memory": 0.9}
DATA = series.ohlc("learn")


def stretches(name: str, patterns: bool = True, **told: object) -> list[Stretch]:
    returns, ranges = DATA[name]
    if "implied" in told:
        returns = returns[told["implied"].index[0] : told["implied"].index[-1]]
    parts = [returns.iloc[max(0, x - STRETCH) : x] for x in range(len(returns), SHORTEST, -STRETCH)]
    return [Stretch(series.history(y, ranges[y.index], **told), patterns) for y in parts]


def fit(
    each: list[Stretch], free: dict[str, tuple], constants: dict[str, float]
) -> tuple[list[list[float]], dict[str, float]]:
    """Return the priors of the effects' parameters, and the `free` constants in their bounds."""
    model = each[0].model
    own = np.array(list(of_the_model.numbers()["priors"].values()))
    further = np.tile([0.0, 2.0], (len(model.parameter_names) - len(own), 1))
    centres, sds = np.r_[own, further].T
    new = slice(len(own), None)
    values = np.array([constants.get(name, x) for name, x in model.fixed.items()])
    places = [list(model.fixed).index(name) for name in free]

    def loss(trial: np.ndarray) -> tuple[float, np.ndarray]:
        values[places] = trial
        parts = [x.log_likelihood(x.mode, values) for x in each]
        return -np.mean([x[0] for x in parts]), -np.mean([x[2][places] for x in parts], axis=0)

    for _ in range(ROUNDS):
        for stretch in each:
            stretch.find_mode(centres, sds, values)
        if further.size:
            modes = np.array([x.mode[new] for x in each])
            variances = np.array([x.variances(sds, values)[new] for x in each])
            centres[new] = modes.mean(axis=0)
            sds[new] = np.sqrt(((modes - centres[new]) ** 2 + variances).mean(axis=0))
        if free:
            best = optimize.minimize(loss, values[places], jac=True, bounds=list(free.values()))
            values[places] = best.x
    found = dict(zip(free, values[places].round(3).tolist(), strict=True))
    return np.c_[centres, sds][new].round(3).tolist(), found


def factors(each: list[Stretch], features: list[np.ndarray]) -> list[float]:
    """Return each feature's effect on the log of the next day's variance."""
    fit(each, {}, {})
    constants = np.array(list(each[0].model.fixed.values()))
    squares = np.concatenate([x.squares(constants)[0, 1:] for x in each])
    design = np.vstack([x[:-1] for x in features])
    design = np.c_[design, np.ones(len(design))]

    def loss(effects: np.ndarray) -> tuple[float, np.ndarray]:
        logs = design @ effects
        scaled = squares * np.exp(-logs) / (DEGREES - 2)
        slopes = 1 - (DEGREES + 1) * scaled / (1 + scaled)
        return np.sum(logs + (DEGREES + 1) * np.log1p(scaled)), slopes @ design

    return optimize.minimize(loss, np.zeros(design.shape[1]), jac=True).x[:-1].round(3).tolist()


def learn_dates() -> dict:
    plain = [x for name in DATA for x in stretches(name, patterns=False)]
    diaries = [x.past.diary for x in plain]
    features = [x.season_features(np.arange(x.today.size), x.days.next) for x in diaries]
    found = {"seasons": dict(zip(seasons.FEATURES, factors(plain, features), strict=True))}
    learned.numbers().update(found, holidays={"after": 0.0, "before": 0.0})
    names = filter(series.exchange, DATA)
    dated = [x for name in names for x in stretches(name, calendar=series.exchange(name))]
    features = [x.past.table([sessions.HOLIDAY, sessions.EVE]) for x in dated]
    found["holidays"] = dict(zip(("after", "before"), factors(dated, features), strict=True))
    return found


def learn() -> dict:
    constants = dict(START)
    learned.numbers()["constants"] = constants
    trends = dict.fromkeys(["recent move", "trend", "squared trend"], (-6, 6))
    found = learn_dates()
    learned.numbers().update(found)
    constants |= fit([x for name in DATA for x in stretches(name)], trends, constants)[1]

    shares = [name for name in DATA if name.startswith("share_us")]
    reporting = [
        x for k in shares for x in stretches(k, events=series.earnings(k), calendar="XNYS")
    ]
    size, timing = fit(reporting, {}, constants)[0]
    priors = {"earnings": size, "timing": [0.0, round(float(np.hypot(*timing)), 3)]}
    meetings = pd.read_csv(reference_file("events/fomc.csv")).assign(kind="Fed", timing="before")
    american = [name for name in DATA if series.exchange(name) == "XNYS" or "USD" in name[-6:]]
    size = fit([x for k in american for x in stretches(k, events=meetings)], {}, constants)[0][0]
    priors["event"] = [size[0], max(size[1], LEAST_EVENT_SD)]

    # The market's index stands in where a series has none, a day late outside New York.
    vix = series.implied("VIX")
    quoted = []
    for name in DATA:
        index = series.OWN_IMPLIED.get(series.ticker(name))
        late = series.exchange(name) != "XNYS"
        values = series.implied(index) if index else vix.shift(int(late)).dropna()
        if index or not late or name.startswith(("index", "fx")):
            quoted += stretches(name, implied=values)
    (level, surge), own = fit(quoted, {"implied news": (0, 1)}, constants)
    constants |= own
    priors |= {"implied_level": level, "implied_surge": surge}
    constants["implied memory"] = _memory(quoted, constants)
    return found | {"priors": priors, "constants": constants}


def _memory(quoted: list[Stretch], constants: dict[str, float]) -> float:
    """Return the rate at which a value's factor should fade, by leaving most values out."""
    for each in quoted:
        gain = each.model.step.columns.index(implied.GAIN)
        each.columns[:, gain] *= np.arange(each.y.size) % THINNED_TO == 0
        each.columns[:, gain] = (each.columns[:, gain] * THINNED_TO).clip(max=1)

    def loss(memory: float) -> float:
        trial = constants | {"implied memory": memory}
        values = np.array([trial.get(k, x) for k, x in quoted[0].model.fixed.items()])
        return -sum(x.log_likelihood(x.mode, values)[0] for x in quoted)

    return round(float(optimize.minimize_scalar(loss, bounds=(0.3, 1)).x), 3)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bv.BayesvarWarning)
    with numerics():
        text = json.dumps(learn(), indent=2)
    print(text)
    Path(learned.__file__).with_suffix(".json").write_text(text + "\n")
