"""What events, implied volatility and a calendar are worth to the default, and what they cost.

python -m benchmarks.inputs [accuracy] [speed] [--on learn] [--keep FOLDER]
"""

import argparse
import tempfile
import warnings
from functools import partial
from pathlib import Path

import loky
import numpy as np
import pandas as pd

import bayesvar as bv
from benchmarks import peers, series
from benchmarks.accuracy import DAYS, compare, kept, ours
from benchmarks.peers import MIN_HISTORY, Forecasts
from benchmarks.timing import best_of, describe_machine, report

PLAIN = "ensemble, with ranges"  # as benchmarks.accuracy names it, so that they can share a folder


def told(name: str, inputs: tuple[str, ...]) -> dict:
    found = {
        "events": lambda: {"events": series.earnings(name)},
        "VIX": lambda: {"implied": series.implied("VIX")},
        "own": lambda: {"implied": series.implied(series.OWN_IMPLIED[series.ticker(name)])},
        "calendar": lambda: {"calendar": "XNYS"},
    }
    return {k: x for each in inputs for k, x in found[each]().items()}


def default(inputs: tuple[str, ...], y: pd.Series, ranges: pd.Series) -> Forecasts:
    return ours("ensemble", y, ranges, **told(str(y.name), inputs))


def is_listed(y: pd.Series) -> np.ndarray:
    rows = y.index.searchsorted(series.earnings(str(y.name)))
    return np.isin(np.arange(len(y)), rows[rows > 0])


def arch_with_events(y: pd.Series, _: pd.Series) -> Forecasts:
    scales = peers.event_scales(y.to_numpy(), is_listed(y))
    return peers.arch_forecasts(y.to_numpy(), scales=scales)


def last_days(name: str, y: pd.Series, ranges: pd.Series, end: object = None) -> tuple:
    return y[:end].iloc[-DAYS:].rename(name), ranges[:end].iloc[-DAYS:]


def on_shares(half: str, folder: Path) -> None:
    data = {k: last_days(k, *x) for k, x in series.ohlc(half).items() if k.startswith("share_us")}
    methods = {
        PLAIN: partial(default, ()),
        "with events": partial(default, ("events",)),
        "with events and VIX": partial(default, ("events", "VIX")),
        "with events, VIX and the calendar": partial(default, ("events", "VIX", "calendar")),
        "arch, with events": arch_with_events,
    }
    compare(methods, data, folder, loky.cpu_count(), steered=False)
    for title, method in methods.items():
        hits = []
        for name, (y, ranges) in data.items():
            listed = is_listed(y)
            near = (listed | np.r_[False, listed[:-1]])[MIN_HISTORY:]
            var = kept(folder / title, method, name, (y, ranges)).var[:, 0]
            hits += (y.to_numpy()[MIN_HISTORY:] < -var)[near].tolist()
        print(f"{title}: the 1% VaR is exceeded on {np.mean(hits):.1%} of {len(hits):,} event days")


def on_their_own_implied(folder: Path) -> None:
    """All are taken, as they are few, each up to the last value of its index."""
    data = {}
    for name, pair in (series.ohlc("check") | series.ohlc("learn")).items():
        if index := series.OWN_IMPLIED.get(series.ticker(name)):
            data[name] = last_days(name, *pair, series.implied(index).index[-1])
    methods = {"without": partial(default, ()), "with their own": partial(default, ("own",))}
    compare(methods, data, folder, loky.cpu_count(), steered=False)
    checked = {name: data[name] for name in series.ohlc("check") if name in data}
    compare(methods, checked, folder, loky.cpu_count(), steered=False)


def speed() -> None:
    describe_machine()
    name = "share_us-AAPL"
    y, ranges = last_days(name, *series.ohlc("check")[name])
    given = told(name, ("events", "VIX", "calendar"))
    studies = [partial(bv.rolling, "ensemble", y, ranges=ranges, **x) for x in ({}, given)]
    plain, informed = (best_of(3, study) for study in studies)
    figure = f"{informed:.1f} against {plain:.1f} s: {informed / plain:.2f}x"
    report("the default's daily study with all inputs", figure, "1.33x", informed < 4 / 3 * plain)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["accuracy", "speed"])
    parser.add_argument("--on", default="check", choices=["check", "learn"])
    parser.add_argument("--keep", type=Path, help="keep each forecast there, and reuse it")
    options = parser.parse_args()
    warnings.simplefilter("ignore", bv.BayesvarWarning)
    with tempfile.TemporaryDirectory() as scratch:
        if "accuracy" in options.parts:
            on_shares(options.on, Path(options.keep or scratch, options.on))
            on_their_own_implied(Path(options.keep or scratch, "implied"))
    if "speed" in options.parts:
        speed()
