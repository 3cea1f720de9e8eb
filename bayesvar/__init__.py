"""Daily Bayesian Value-at-Risk. Names load on first use, so importing the package is instant."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from bayesvar.api import Study, load, rolling
    from bayesvar.data.examples import example
    from bayesvar.data.reading import read_returns
    from bayesvar.data.returns import to_returns
    from bayesvar.errors import BayesvarWarning, InputError
    from bayesvar.evaluation.backtest import backtest
    from bayesvar.evaluation.comparison import compare
    from bayesvar.models.ensemble import Ensemble
    from bayesvar.models.garch import Garch
    from bayesvar.models.normal import Normal
    from bayesvar.models.ops import stable_logp
    from bayesvar.report import figures
    from bayesvar.study.posterior import Posterior, fit

_HOMES = {
    "BayesvarWarning": "errors",
    "Ensemble": "models.ensemble",
    "Garch": "models.garch",
    "InputError": "errors",
    "Normal": "models.normal",
    "Posterior": "study.posterior",
    "Study": "api",
    "backtest": "evaluation.backtest",
    "compare": "evaluation.comparison",
    "example": "data.examples",
    "fit": "study.posterior",
    "load": "api",
    "read_returns": "data.reading",
    "rolling": "api",
    "stable_logp": "models.ops",
    "to_returns": "data.returns",
}

_MODULES = {"distributions": "distributions", "figures": "report.figures"}

__all__ = [
    "BayesvarWarning",
    "Ensemble",
    "Garch",
    "InputError",
    "Normal",
    "Posterior",
    "Study",
    "backtest",
    "compare",
    "example",
    "figures",
    "fit",
    "load",
    "read_returns",
    "rolling",
    "stable_logp",
    "to_returns",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"bayesvar.{_MODULES[name]}")
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesvar' has no attribute {name!r}")
    return getattr(import_module(f"bayesvar.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
