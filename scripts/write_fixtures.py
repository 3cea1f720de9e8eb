"""Write the files that pin a release, where they are absent: `python scripts/write_fixtures.py`.

Run it with that release installed. Each case gets the folder as it stood some days before the end
of its prices, and `later.csv`, the forecasts that the same release made from all of them. The
release's signatures, options and answers are recorded beside them.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayesvar as bv
from bayesvar.study.manifest import FORMAT_VERSION

ROOT = Path(__file__).resolve().parents[1]
FIXTURES = ROOT / "tests/fixtures"
DAYS, HELD_BACK = 136, 10
COMMON = "--alpha 0.01 --alpha 0.1 --draws 64 --min-history 120"
CASES = {}
CASES[1] = {
    "ensemble": "run prices.csv --column USD",
    "stable": "run prices.csv --column USD --model garch-stable --side short",
    "mr-arch": "run prices.csv --column USD --model mr-arch --model mr-arch:eta=chi2",
    "covariate": "run prices.csv --column USD --covariate CHF --horizon 1"
    " --model quantile-regression:lags=5,regressors=CHF",
    "model-file": "run prices.csv --column USD --model egarch.py",
    "o-garch": "portfolio prices.csv --weights equal --model o-garch:components=2",
    "interrupted": "run prices.csv --column USD --model garch-skew-t --model normal",
}
CASES[2] = {
    "ranges": "run bars.csv --calibrate --value 1000",
    "variances": "run bars.csv --horizon 1 --model figarch --model realized --model garch:regimes=2"
    " --model historical",
    "trades": "portfolio prices.csv --weights held.csv --fx CHF=EUR",
    "vecm": "portfolio prices.csv --weights equal --model vecm:rank=1",
    "bonds": "bonds yields.csv --holdings bonds.csv --par",
    "revised": "run prices.csv --column USD --model garch-skew-t",
    "money-fx": "portfolio prices.csv --weights money.csv --fx CHF=1/EUR --model joint"
    " --model normal",
    "ensemble-book": "portfolio prices.csv --weights equal --value 1000",
    "interrupted-book": "portfolio prices.csv --weights money.csv --model joint --model normal"
    " --min-history 115",
    "late-listing": "portfolio gaps.csv --weights equal --market EUR --model single-index"
    " --model normal --horizon 1",
    "levels": "portfolio prices.csv --weights held.csv --input level --model ewma",
    "many-series": "run prices.csv --all-columns --model gbm --side short --single-day"
    " --distortion wang:0.5",
    "own-priors": None,  # saved from Python
}
CASES[3] = {
    "every-type": "portfolio market.csv --book book.csv --currency USD --nav nav.csv"
    " --curve USD=yields.csv --par --model joint --model filtered-historical",
    "trades": "portfolio prices.csv --weights held.csv --fx CHF=EUR --model normal",
    "bonds": "bonds yields.csv --holdings bonds.csv --par --model ewma",
    "inputs": "portfolio prices.csv --weights money.csv --model joint --events events.csv"
    " --implied market.csv:IV --calendar XWAR --limits limits.csv --scenarios scenarios.csv",
}
INPUTS = {
    "book.csv": "asset,type,quantity,currency,strike,expiry,volatility,"
    "coupon,maturity,spread,desk\n"
    "USD,share,1000,,,,,,,,equity\n"
    "CHF,future,-500,EUR,,,,,,,equity\n"
    "euros,cash,300,EUR,,,,,,,\n"
    "EURUSD,forward,-400,,4,1999-12-15,,,,,\n"
    "note,bond,5000,,,,,4,2004-02-15,HY,credit\n"
    "USD,put,900,,4.4,1999-07-05,IV,,,,equity\n",
    "events.csv": "date,asset,kind\n1999-04-14,USD,earnings\n1999-07-07,USD,earnings\n",
    "limits.csv": "measure,limit,scenario\nVaR,1m,\nstress,2m,fall\n",
    "scenarios.csv": "scenario,factor,shock\nfall,USD,-10\n",
    "nav.csv": "date,nav\n1999-01-05,9000\n1999-06-25,9500\n",
    "held.csv": "date,asset,quantity\n1999-01-05,USD,100\n1999-06-25,USD,50\n1999-06-25,CHF,-80\n",
    "money.csv": "asset,position\nUSD,5000000\nCHF,-2000000\n",
    "bonds.csv": "face,coupon,maturity\n1000000,4,2004-02-15\n-200000,5,10\n",
}
FATAL_CHECKPOINTS = {"interrupted": 4, "interrupted-book": 2}
# Checkpoints as often as it can, and dies as the fatal checkpoint is about to be written.
INTERRUPTED = """
import os, signal, sys
from bayesvar import cli
from bayesvar.study import runner

runner.CHECKPOINT_SECONDS, left, replace = 0, int(sys.argv.pop(1)), os.replace

def counted(old, new):
    global left
    left -= str(new).endswith("1-1.npz")
    if not left:
        os.kill(os.getpid(), signal.SIGKILL)
    replace(old, new)

os.replace = counted
cli.main()
"""


def command(words: str, fatal: int | None = None) -> None:
    program = ["-c", INTERRUPTED, str(fatal)] if fatal else ["-m", "bayesvar"]
    subprocess.run([sys.executable, *program, *words.split(), "--no-report"], check=not fatal)


def save_with_own_priors(folder: str, last: str) -> None:
    import pymc as pm

    priors = {"mu": pm.Normal.dist(0, 1), "beta": pm.Beta.dist(9, 2), "nu": 6}
    prices = pd.read_csv("prices.csv", index_col=0, parse_dates=True)
    model = {"mine": bv.Garch(priors=priors, cap=5.02)}
    prices["USD"][:last].to_csv("usd.csv")
    bv.rolling(model, "usd.csv", [0.01, 0.1], draws=64, min_history=120).save(folder, report=False)
    prices["USD"].to_csv("usd.csv")


def write_folders(target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    if FORMAT_VERSION == 1:
        shutil.copy(ROOT / "models/egarch.py", target)
    os.chdir(target)
    names = {"USD": "usdpln", "EUR": "eurpln", "CHF": "chfpln"}
    returns = pd.DataFrame({name: bv.example(x).iloc[:DAYS] for name, x in names.items()})
    prices = (4 * np.exp(returns.cumsum() / 100)).round(4)
    prices.to_csv("prices.csv")
    if FORMAT_VERSION > 1:  # made-up yields, highs and lows
        for name, text in INPUTS.items():
            Path(name).write_text(text)
        prices.set_axis(["1Y", "5Y", "10Y"], axis=1).to_csv("yields.csv")
        up, down = np.exp(np.random.default_rng(0).exponential(0.003, (2, DAYS)))
        close = prices["USD"].rename("Close")
        close.to_frame().assign(High=close * up, Low=close / down).round(4).to_csv("bars.csv")
        further = {"IV": 3 * prices["CHF"], "HY": prices["EUR"] / 2}
        prices.rename(columns={"EUR": "EURUSD"}).assign(**further).round(4).to_csv("market.csv")
        gaps = prices.copy()
        gaps.iloc[:30, 2] = np.nan
        gaps.iloc[122:124, 0] = np.nan
        gaps.to_csv("gaps.csv")
    last = prices.index[-HELD_BACK - 1].date()
    for case, words in CASES[FORMAT_VERSION].items():
        if (folder := Path(case)).exists():
            continue
        if case == "revised":  # from a wrong price, which is then corrected
            prices.mul(1 + 0.01 * (prices.index == prices.index[123]), axis=0).to_csv("prices.csv")
        if words is None:
            save_with_own_priors(case, str(last))
        else:
            verb, rest = words.split(maxsplit=1)  # a case's own options come last, and so prevail
            command(f"{verb} {COMMON} {rest} --to {last} --out {case}", FATAL_CHECKPOINTS.get(case))
        if case == "revised":
            prices.to_csv("prices.csv")
            command(f"update {case} --rebuild --to {last}")
        shutil.copytree(folder, "later")
        command("update later" + " --model egarch.py" * (case == "model-file"))
        later = pd.read_csv("later/forecasts.csv", engine="pyarrow")
        shutil.rmtree("later")
        later[["model", "origin", "horizon", "alpha", "var", "es"]].to_csv(
            folder / "later.csv", index=False
        )
        (folder / ".lock").unlink(missing_ok=True)
        manifest = (folder / "run.json").read_text()
        (folder / "run.json").write_text(manifest.replace(f"{Path.cwd()}/", ""))


def write_records(target: Path) -> None:
    sys.path.insert(0, str(ROOT / "tests"))
    from promises import answers, surface

    target.mkdir(exist_ok=True)
    records = {
        "signatures": surface.signatures,
        "options": surface.command_options,
        "answers": answers.answers,
    }
    for name, record in records.items():
        if not (path := target / f"{name}.json").exists():
            lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record().items()]
            path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write_folders(FIXTURES / f"format-{FORMAT_VERSION}-cases")
    write_records(FIXTURES / f"release-{bv.__version__.rpartition('.')[0]}")
