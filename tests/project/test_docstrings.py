"""`help()` is enough: each public callable names its parameters, and has an example that runs."""

import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest
from helpers import prices_of

import bayesvar as bv

MADE_BY_OTHERS = ("Study", "Posterior", "InputError", "BayesvarWarning")
PUBLIC = {name: x for name in bv.__all__ if callable(x := getattr(bv, name))}
PUBLIC = {name: x for name, x in PUBLIC.items() if name not in MADE_BY_OTHERS}
PUBLIC |= {"to_pymc": bv.Garch.to_pymc, "MrArch.simulate": bv.MrArch.simulate}
for owner in (bv.figures, bv.distributions):
    PUBLIC |= {f"{owner.__name__}.{name}": getattr(owner, name) for name in owner.__all__}
for kind in (bv.Study, bv.Posterior):
    methods = inspect.getmembers(kind, inspect.isfunction)
    PUBLIC |= {f"{kind.__name__}.{name}": x for name, x in methods if not name.startswith("_")}


def examples(name):
    return doctest.DocTestParser().get_examples(inspect.getdoc(PUBLIC[name]))


def test_each_names_its_parameters_and_has_an_example():
    unnamed = [
        (name, parameter)
        for name, each in PUBLIC.items()
        for parameter in inspect.signature(each).parameters
        if parameter != "self" and not re.search(rf"\b{parameter}\b", inspect.getdoc(each))
    ]
    assert unnamed == []
    assert [name for name in PUBLIC if not examples(name)] == []


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesvar.errors.BayesvarWarning")
def test_the_examples_run(returns, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"USD": "usdpln", "EUR": "eurpln", "CHF": "chfpln"}
    prices = pd.DataFrame({name: prices_of(bv.example(x).iloc[:120]) for name, x in names.items()})
    prices["USD"].rename("Close").to_csv("prices.csv")
    (prices.set_axis(["1Y", "5Y", "10Y"], axis=1)[:105] / 25).to_csv("treasury.csv")
    bv.rolling("normal", "prices.csv").save("my-run", report=False)
    indices = pd.DataFrame({name: bv.example(x).iloc[:1000] for name, x in names.items()})
    held = {"USD": 1000, "EUR": -400, "CHF": 300}
    scope = {
        "bv": bv,
        "returns": returns,
        "prices": prices,
        "posterior": bv.fit("garch", returns, draws=256),
        "study": bv.rolling(["ensemble", "normal"], returns, draws=256),
        "book": bv.portfolio(prices, models="joint", horizon=1, draws=256),
        "desk": bv.portfolio(prices, quantities=held, nav=1e5, models="joint", draws=256),
        "fund": bv.example("gbppln").iloc[:1000],
        "indices": indices,
        "members": pd.DataFrame(np.random.default_rng(0).integers(1, 99, (8, 3))),
    }
    for name in PUBLIC:
        for example in examples(name):
            exec(compile(example.source, name, "exec"), scope)
    assert (tmp_path / "report.html").exists()
