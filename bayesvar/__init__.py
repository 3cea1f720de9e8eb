"""Daily Bayesian Value-at-Risk. Names load on first use, so importing the package is instant."""

from importlib import import_module
from typing import TYPE_CHECKING

from bayesvar.machine import ensure_writable_caches as _ensure_writable_caches

__version__ = "0.2.0"
_ensure_writable_caches()

if TYPE_CHECKING:
    from bayesvar.analysis.allocation import allocate as allocate
    from bayesvar.analysis.allocation import compare_allocations as compare_allocations
    from bayesvar.analysis.cointegration import cointegration as cointegration
    from bayesvar.analysis.curve import Curve as Curve
    from bayesvar.analysis.curve import fit_curve as fit_curve
    from bayesvar.analysis.structure import structure as structure
    from bayesvar.analysis.style import style as style
    from bayesvar.analysis.style import style_test as style_test
    from bayesvar.api.starting import bonds as bonds
    from bayesvar.api.starting import portfolio as portfolio
    from bayesvar.api.starting import rolling as rolling
    from bayesvar.api.study import Study as Study
    from bayesvar.api.study import load as load
    from bayesvar.compiler.ops import stable_logp as stable_logp
    from bayesvar.data.examples import example as example
    from bayesvar.data.ranges import to_ranges as to_ranges
    from bayesvar.data.returns import to_returns as to_returns
    from bayesvar.errors import BayesvarWarning as BayesvarWarning
    from bayesvar.errors import InputError as InputError
    from bayesvar.evaluation.backtest import backtest as backtest
    from bayesvar.evaluation.comparison import compare as compare
    from bayesvar.evaluation.screening import corrected as corrected
    from bayesvar.evaluation.screening import screen as screen
    from bayesvar.files.prices import read_returns as read_returns
    from bayesvar.instruments import Instrument as Instrument
    from bayesvar.models.custom import Custom as Custom
    from bayesvar.models.ensemble import Ensemble as Ensemble
    from bayesvar.models.factor import OGarch as OGarch
    from bayesvar.models.factor import SingleIndex as SingleIndex
    from bayesvar.models.garch import Garch as Garch
    from bayesvar.models.gbm import Gbm as Gbm
    from bayesvar.models.joint import Joint as Joint
    from bayesvar.models.mr_arch import MrArch as MrArch
    from bayesvar.models.normal import Normal as Normal
    from bayesvar.models.quantile_regression import QuantileRegression as QuantileRegression
    from bayesvar.models.range_garch import RangeGarch as RangeGarch
    from bayesvar.models.sv import Sv as Sv
    from bayesvar.models.vecm import Vecm as Vecm
    from bayesvar.report import figures as figures
    from bayesvar.risk.distortion import distorted as distorted
    from bayesvar.study.fitting import fit as fit
    from bayesvar.study.learning import learn_priors as learn_priors
    from bayesvar.study.posterior import Posterior as Posterior

_HOMES = {
    "BayesvarWarning": "errors",
    "Curve": "analysis.curve",
    "Custom": "models.custom",
    "Ensemble": "models.ensemble",
    "Garch": "models.garch",
    "Gbm": "models.gbm",
    "InputError": "errors",
    "Instrument": "instruments",
    "Joint": "models.joint",
    "MrArch": "models.mr_arch",
    "Normal": "models.normal",
    "OGarch": "models.factor",
    "Posterior": "study.posterior",
    "QuantileRegression": "models.quantile_regression",
    "RangeGarch": "models.range_garch",
    "SingleIndex": "models.factor",
    "Study": "api.study",
    "Sv": "models.sv",
    "Vecm": "models.vecm",
    "allocate": "analysis.allocation",
    "backtest": "evaluation.backtest",
    "bonds": "api.starting",
    "cointegration": "analysis.cointegration",
    "compare": "evaluation.comparison",
    "compare_allocations": "analysis.allocation",
    "corrected": "evaluation.screening",
    "distorted": "risk.distortion",
    "example": "data.examples",
    "fit": "study.fitting",
    "fit_curve": "analysis.curve",
    "learn_priors": "study.learning",
    "load": "api.study",
    "portfolio": "api.starting",
    "read_returns": "files.prices",
    "rolling": "api.starting",
    "screen": "evaluation.screening",
    "stable_logp": "compiler.ops",
    "structure": "analysis.structure",
    "style": "analysis.style",
    "style_test": "analysis.style",
    "to_ranges": "data.ranges",
    "to_returns": "data.returns",
}
_MODULES = {"distributions": "distributions", "figures": "report.figures"}

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return import_module(f"bayesvar.{_MODULES[name]}")
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesvar' has no attribute {name!r}")
    return getattr(import_module(f"bayesvar.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
