"""The default beside arch and other peers, on each series' last 2,000 days.

python -m benchmarks.accuracy [--on learn] [--only NAME ...] [--keep FOLDER]
"""

import argparse
import pickle
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import loky
import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

import bayesvar as bv
from bayesvar.evaluation import clustering, coverage, losses
from bayesvar.inference.state import FitContext
from bayesvar.kernels.threads import numerics
from bayesvar.models.base.names import as_model
from bayesvar.risk.calibration import Tally, in_order, stretches
from bayesvar.settings import DRAWS, Sampling
from benchmarks import peers
from benchmarks.peers import ALPHAS, EVERY, HORIZON, MIN_HISTORY, Forecasts
from benchmarks.series import history, ohlc

DAYS = MIN_HISTORY + 2000
ROBUST = "cap=9,shrinkage=true"
RELEASED = [  # the default of version 0.1
    f"garch:mean=zero,half_life=125,centred=true,{ROBUST}",
    f"garch:half_life=350,centred=true,{ROBUST}",
    f"garch:mean=zero,innovations=t,half_life=250,{ROBUST}",
]

Method = Callable[[pd.Series, pd.Series], Forecasts]


def ours(
    model, y: pd.Series, ranges: pd.Series | None, draws: int = DRAWS, every: bool = True, **told
):
    """What `bv.rolling` gives, in one pass for both sides and with only the ten-day VaRs used."""
    model, series, levels = as_model(model), history(y, ranges, **told).observations(), [*ALPHAS]
    context = FitContext.of(model.name, series.returns[:MIN_HISTORY], Sampling(draws))
    long, short, ten_days = [], [], []
    with numerics():
        state = model.start(context, series[:MIN_HISTORY])[0]
        for seen in range(MIN_HISTORY, series.size):
            tomorrow = state.predictive(series[:seen], 1, True)
            long.append([tail[:2] for tail in tomorrow.tails(levels)])
            if every:
                short.append([tail.quantile for tail in tomorrow.mirrored().tails(levels)])
            if every and (seen - MIN_HISTORY) % EVERY == 0:
                later = state.predictive(series[:seen], HORIZON, True)
                ten_days.append([tail.quantile for tail in later.tails(levels)])
            state = state.advance(series[: seen + 1])[0]
    further = (-np.array(rows) if rows else None for rows in (short, ten_days))
    return Forecasts(*-np.moveaxis(long, -1, 0), *further)


def calibrated(made: Forecasts, y: np.ndarray) -> Forecasts:
    """What `calibrate=True` makes of the one-day figures."""
    tally, var, es = Tally.of(tuple(ALPHAS), (1,)), made.var.copy(), made.es.copy()
    for day, realized in enumerate(y[MIN_HISTORY:, None]):
        shift, factor = stretches(var[day], es[day], ALPHAS, tally.factors()[0])
        var[day], es[day] = shift + factor * var[day], in_order(shift + factor * es[day], ALPHAS)
        tally.add(0, realized, var[day : day + 1])
    return Forecasts(var, es)


def contenders() -> dict[str, Method]:
    return {
        "arch": lambda y, _: peers.arch_forecasts(y.to_numpy()),
        "ensemble, with ranges": partial(ours, "ensemble"),
        "ensemble, closes only": lambda y, _: ours("ensemble", y, None),
        "the default of 0.1": partial(ours, bv.Ensemble(RELEASED)),
        "RiskMetrics": lambda y, _: Forecasts(peers.riskmetrics_var(y.to_numpy())),
        "historical, 250 days": lambda y, _: Forecasts(peers.historical_var(y.to_numpy())),
    }


def judge(made: Forecasts, y: np.ndarray) -> dict[str, np.ndarray]:
    """Each figure by level."""
    realized = y[MIN_HISTORY:]

    def by_level(figure, *columns):
        return np.array([figure(*(x[:, k] for x in columns), a) for k, a in enumerate(ALPHAS)])

    def loss(outcomes, var):
        return by_level(lambda v, a: losses.pinball(outcomes, v[: outcomes.size], a).mean(), var)

    def held(outcomes, var):
        hits = (outcomes[:, None] < -var[: outcomes.size]).sum(axis=0)
        tests = [
            coverage.kupiec(int(x), outcomes.size, a) for x, a in zip(hits, ALPHAS, strict=True)
        ]
        return np.array(tests)[:, 1] >= 0.05

    found = {"loss": loss(realized, made.var), "Kupiec": held(realized, made.var)}
    tested = by_level(lambda v, a: clustering.dynamic_quantile(realized < -v, v, a)[1], made.var)
    found["DQ"] = tested >= 0.05
    if made.es is not None:
        fz = partial(losses.fissler_ziegel, realized)
        found["FZ0"] = by_level(lambda v, es, a: np.nanmean(fz(v, es, a)), made.var, made.es)
    if made.short is not None:
        found |= {
            "short loss": loss(-realized, made.short),
            "short Kupiec": held(-realized, made.short),
        }
    if made.ten_days is not None:
        sums = sliding_window_view(realized, HORIZON).sum(axis=1)[::EVERY]
        found |= {
            "ten-day loss": loss(sums, made.ten_days),
            "ten-day Kupiec": held(sums, made.ten_days),
        }
    return found


def show(name: str, own: list[dict], baseline: list[dict]) -> None:
    """Losses are medians over series: ratios to the baseline's, and for FZ0 differences."""
    cells = []
    for figure in own[0]:
        values, against = (np.array([x[figure] for x in rows]) for rows in (own, baseline))
        if values.dtype == bool:
            cells.append(f"{figure} held {values.mean():.1%}")
            continue
        relative = values - against if figure == "FZ0" else values / against
        cells.append(f"{figure} " + " ".join(f"{x:.4f}" for x in np.median(relative, axis=0)))
        if figure == "loss":
            cells.append(f"series won {np.mean(relative.mean(axis=1) < 1):.1%}")
    print(f"{name}\n    " + "\n    ".join(cells), flush=True)


def kept(folder: Path, method: Method, name: str, data: tuple[pd.Series, pd.Series]) -> Forecasts:
    """A long run goes on where it stopped."""
    path = folder / f"{name}.pickle"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
            path.write_bytes(pickle.dumps(method(*data)))
    return pickle.loads(path.read_bytes())


def compare(
    methods: dict[str, Method], series: dict, folder: Path, workers: int, steered: bool = True
) -> None:
    """The first method is the baseline. If `steered`, ensembles are shown calibrated too."""
    print(f"{len(series)} series; figures at 1%, 5% and 10%, against {next(iter(methods))}.")
    one_thread = {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    returns, baseline = [y.to_numpy() for y, _ in series.values()], None
    with loky.ProcessPoolExecutor(workers, env=one_thread) as pool:
        for name, method in methods.items():
            made = list(pool.map(partial(kept, folder / name, method), series, series.values()))
            judged = list(pool.map(judge, made, returns))
            show(name, judged, baseline := baseline or judged)
            if steered and name.startswith("ensemble"):
                again = pool.map(judge, pool.map(calibrated, made, returns), returns)
                show(f"{name}, calibrated", list(again), baseline)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--on", default="check", choices=["check", "learn"])
    parser.add_argument("--only", nargs="+", help="contenders beside arch")
    parser.add_argument("--keep", type=Path, help="keep each forecast there, and reuse it")
    parser.add_argument("--workers", type=int, default=loky.cpu_count())
    given = parser.parse_args()
    methods = {k: x for k, x in contenders().items() if k in ("arch", *(given.only or [k]))}
    series = {k: (y.iloc[-DAYS:], r.iloc[-DAYS:]) for k, (y, r) in ohlc(given.on).items()}
    with tempfile.TemporaryDirectory() as scratch:
        compare(methods, series, Path(given.keep or scratch, given.on), given.workers)


if __name__ == "__main__":
    main()
