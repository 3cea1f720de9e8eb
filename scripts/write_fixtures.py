"""Write the run folders that pin a release, if absent: `python scripts/write_fixtures.py FOLDER`.

Run it with that release installed. Each case gets the folder as it stood some days before the end
of its prices, and `later.csv`, the forecasts that the same release made from all of them.
"""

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
}
INPUTS = {
    "held.csv": "date,asset,quantity\n1999-01-05,USD,100\n1999-06-25,USD,50\n1999-06-25,CHF,-80\n",
    "bonds.csv": "face,coupon,maturity\n1000000,4,2004-02-15\n-200000,5,10\n",
}
# Checkpoints after every day, and dies as the fourth checkpoint is about to be written.
INTERRUPTED = """
import os, signal
from bayesvar import cli
from bayesvar.study import runner

runner.CHECKPOINT_SECONDS, left, replace = 0, 4, os.replace

def counted(old, new):
    global left
    left -= str(new).endswith("1-1.npz")
    if not left:
        os.kill(os.getpid(), signal.SIGKILL)
    replace(old, new)

os.replace = counted
cli.main()
"""


def command(words: str, interrupted: bool = False) -> None:
    program = ["-c", INTERRUPTED] if interrupted else ["-m", "bayesvar"]
    subprocess.run([sys.executable, *program, *words.split(), "--no-report"], check=not interrupted)


def main(target: Path) -> None:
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
    last = prices.index[-HELD_BACK - 1].date()
    for case, words in CASES[FORMAT_VERSION].items():
        if (folder := Path(case)).exists():
            continue
        if case == "revised":  # from a wrong price, which is then corrected
            prices.mul(1 + 0.01 * (prices.index == prices.index[123]), axis=0).to_csv("prices.csv")
        command(f"{words} {COMMON} --to {last} --out {case}", case == "interrupted")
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


if __name__ == "__main__":
    main(Path(sys.argv[1]))
