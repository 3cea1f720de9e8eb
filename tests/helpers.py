"""Plain, slow twins of the package's fast paths, built on SciPy alone."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats


def skew_t_logpdf(z, nu, skew):
    base = stats.t(nu, scale=np.sqrt((nu - 2) / nu))
    return np.log(2 / (skew + 1 / skew)) + base.logpdf(np.where(z < 0, z * skew, z / skew))


def skew_t_cdf(z, nu, skew):
    base = stats.t(nu, scale=np.sqrt((nu - 2) / nu))
    left = 2 / (1 + skew**2) * base.cdf(z * skew)
    return np.where(z < 0, left, 1 - 2 * skew**2 / (1 + skew**2) * base.sf(z / skew))


def garch_moments(p, y, h, cap=None):
    """The mean and variance of each day, and of the day after the last."""
    mu, rho = p.get("mu", 0.0), p.get("rho", 0.0)
    means, variances = [mu], [h]
    for value in y:
        e = value - means[-1]
        alpha = p["alpha"] if "alpha" in p else p["alpha_neg" if e < 0 else "alpha_pos"]
        squared = min((e - p.get("shift", 0.0)) ** 2, (cap or np.inf) * variances[-1])
        reach = np.sqrt((cap or np.inf) * variances[-1])
        variances.append(p["omega"] + alpha * squared + p["beta"] * variances[-1])
        means.append(mu + rho * (means[-1] + np.clip(e, -reach, reach) - mu))
    return np.array(means), np.array(variances)


def mean_of_z(p):
    if "tail_index" in p:
        return -p["skew"] * np.tan(np.pi * p["tail_index"] / 2) / np.sqrt(2)
    if "skew" not in p:
        return 0.0
    size = 2 * stats.t(p["nu"], scale=np.sqrt(1 - 2 / p["nu"])).expect(
        abs, lb=0, epsabs=1e-13, epsrel=1e-13
    )
    return size * (p["skew"] - 1 / p["skew"])


def garch_pointwise(p, y, h, model=None):
    from bayesvar.distributions import Stable

    mean, variance = (x[:-1] for x in garch_moments(p, y, h, model and model.cap))
    z = (y - mean) / np.sqrt(variance) + (mean_of_z(p) if model and model.centred else 0)
    if "tail_index" in p:
        density = Stable(p["tail_index"], p["skew"]).logpdf(z)
    elif "nu" in p:
        density = skew_t_logpdf(z, p["nu"], p.get("skew", 1.0))
    else:
        density = stats.norm.logpdf(z)
    weights = 0.5 ** (np.arange(len(y))[::-1] / ((model and model.half_life) or np.inf))
    return weights * (density - 0.5 * np.log(variance))


def one_draw(p):
    return {name: np.array([value], float) for name, value in p.items()}


def pymc_density(model, p, terms=None, gradient=False):
    """A PyMC model's log density at constrained values, without Jacobians."""
    from pymc.model.transform.conditioning import remove_value_transforms

    model.rvs_to_initial_values.update(dict.fromkeys(model.free_RVs))  # PyMC cannot copy those
    plain = remove_value_transforms(model)
    chosen = None if terms is None else [plain[name] for name in terms]
    graph = plain.dlogp([plain[name] for name in p]) if gradient else plain.logp(vars=chosen)
    function = plain.compile_fn(
        graph, inputs=plain.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    return function({name: np.float64(value) for name, value in p.items()})


def prices_of(returns):
    start = returns.index[:1] - pd.Timedelta(days=1)
    path = 100 * np.exp(np.r_[0, np.cumsum(returns.to_numpy())] / 100)
    return pd.Series(path, start.append(returns.index), name="price").rename_axis("date")


def write_prices(path, returns):
    prices_of(returns).to_csv(path)
    return path


def run_python(code, folder, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def bars(days=130, seed=0, steps=40):
    """Highs, lows and closes of a random walk that is seen `steps` times a day."""
    walk = np.random.default_rng(seed).normal(0, 0.01 / np.sqrt(steps), days * steps).cumsum()
    prices = 100 * np.exp(walk).reshape(days, steps)
    columns = {"High": prices.max(1), "Low": prices.min(1), "Close": prices[:, -1]}
    return pd.DataFrame(columns, pd.bdate_range("2021-01-04", periods=days, name="Date"))


def plain_ranges(table):
    before = table["Close"].shift()
    widened = np.maximum(table["High"], before) / np.minimum(table["Low"], before)
    return 100 * np.log(widened).iloc[1:]


def in_a_browser(file, width, script):
    """Return what a script returns of the `page` in that file and its `root`, at that width."""
    browser = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if not browser:
        pytest.skip("no Chromium on the PATH")
    probe = file.with_name("probe.html")
    probe.write_text(
        f"<script>function probe(page, root) {{{script}}}</script>"
        f'<iframe src="{file.name}" style="width: {width}px; border: 0" onload="const page = '
        'this.contentDocument; document.title = probe(page, page.documentElement).join()"></iframe>'
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-sync disable-component-update allow-file-access-from-files dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    options = [*(f"--{flag}" for flag in flags.split()), f"--user-data-dir={file.parent}/profile"]
    done = subprocess.run(
        [browser, *options, probe.as_uri()], capture_output=True, text=True, timeout=90
    )
    return re.search("<title>(.*?)</title>", done.stdout)[1]
