"""Each variance model beside arch: the time of the daily study, and the loss on real series.

python -m benchmarks.models [speed] [accuracy] [--only NAME ...]
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import loky

import bayesvar as bv
from bayesvar.models.base.names import as_model
from benchmarks import accuracy, peers
from benchmarks.series import ohlc
from benchmarks.timing import best_of, describe_machine, faster, workload

DRAWS = 1024  # for the losses, to keep the run short
COSTLY_DRAWS = 256  # of stochastic volatility
# Each model's equal in arch, or GJR where it has none.
PEERS = {
    "egarch": {"vol": "EGARCH"},
    "aparch": {"vol": "APARCH"},
    "figarch": {"vol": "FIGARCH", "o": 0},
    "garch:order=2+1": {"p": 2, "o": 2},
    **{name: {} for name in ("igarch", "component", "realized", "garch:regimes=2")},
}
FURTHER = ["garch", "garch:variance=garch", "garch:in_mean=true", "range-garch"]
FURTHER += ["garch:innovations=ged", "garch:innovations=jsu", "garch:mean=arma"]
FURTHER += ["sv:innovations=t,leverage=true", "sv:innovations=t,leverage=true,measure=range"]
BASELINES = ["ewma", "historical", "filtered-historical"]


def speed() -> None:
    """Of 1,560 days. The realized model needs ranges, so it and its peer take a share's."""
    share, ranges = (x.iloc[-1660:] for x in next(iter(ohlc("check").values())))
    timed = {}
    for name, options in PEERS.items():
        y, given = (share, {"ranges": ranges}) if name == "realized" else (workload(), {})
        run = partial(bv.rolling, name, horizon=1, progress=False, **given)
        run(y.iloc[:110])
        key = repr((options, bool(given)))
        timed[key] = timed.get(key) or peers.seconds_of_daily_refits(y.to_numpy(), **options)
        faster(name, best_of(2, partial(run, y)), timed[key], 2 if "regimes" in name else 5)


def one_day(name: str, y, ranges) -> peers.Forecasts:
    own = ranges if as_model(name).reads_ranges else None
    draws = COSTLY_DRAWS if name.startswith("sv") else DRAWS
    return peers.Forecasts(accuracy.ours(name, y, own, draws, every=False).var)


def losses(only: list[str] | None) -> None:
    methods = {"arch": lambda y, _: peers.Forecasts(peers.arch_var(y.to_numpy(), 20))}
    methods |= {name: partial(one_day, name) for name in only or (*BASELINES, *FURTHER, *PEERS)}
    series = {k: tuple(x.iloc[-accuracy.DAYS :] for x in pair) for k, pair in ohlc("check").items()}
    with tempfile.TemporaryDirectory() as scratch:
        accuracy.compare(methods, series, Path(scratch), loky.cpu_count())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed", "accuracy"])
    parser.add_argument("--only", nargs="+", help="the models whose losses to measure")
    options = parser.parse_args()
    describe_machine()
    if "speed" in options.parts:
        speed()
    if "accuracy" in options.parts:
        losses(options.only)
