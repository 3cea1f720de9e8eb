"""Innovation laws as a step sees them, and the step of y = mean + sqrt(variance) z."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from bayesvar.aliases import Array, Symbol
from bayesvar.compiler.runner import Runner
from bayesvar.compiler.step import SCALE, Parameters, Step, Values
from bayesvar.distributions import SkewT, Stable
from bayesvar.distributions.ged import Ged
from bayesvar.distributions.johnson import JohnsonSu, mean_and_sd
from bayesvar.distributions.law import Innovations
from bayesvar.distributions.tabulated import Tabulated
from bayesvar.kernels.student import NORMAL_NU

UNIT, OFFSET, NARROWING, OF_THE_LAW = range(4)  # the rows of a location-scale step's shape


class StepLaw(ABC):
    """The law of the innovation z, written in PyTensor for a step."""

    @abstractmethod
    def shape(self, p: Parameters) -> Values:
        """Return the values that `batch` needs of a draw."""

    @abstractmethod
    def log_density(self, p: Parameters, e: Symbol, variance: Symbol) -> Symbol:
        """Return the log density of the error e = sqrt(variance) z."""

    @abstractmethod
    def batch(self, runner: Runner, constants: Array) -> Innovations:
        """Return the draws' laws, from their `constants[row, draw]`."""

    def innovation(self, p: Parameters, z: Symbol) -> "Symbol | None":
        """Return the log density of z, if its quantiles must be tabulated from that."""
        return None

    def mean(self, p: Parameters) -> "Symbol | None":
        """Return the mean of z, or None if it is always 0."""
        return None

    def sd(self, p: Parameters) -> "Symbol | None":
        """Return the sd of z, or None if it is always 1 or does not exist."""
        return None


@dataclass(frozen=True)
class StudentLaw(StepLaw):
    """The skewed t. It is symmetric without a parameter `skew`, and normal without `nu`."""

    heavy: bool
    skewed: bool

    def shape(self, p: Parameters) -> Values:
        return p["nu"] if self.heavy else NORMAL_NU, p["skew"] if self.skewed else 1.0

    def log_density(self, p: Parameters, e: Symbol, variance: Symbol) -> Symbol:
        import pytensor.tensor as pt

        if not self.heavy:
            return -0.5 * (pt.log(variance) + e * e / variance + math.log(2 * math.pi))
        nu, skew = self.shape(p)
        k = 1 / (nu - 2)
        if self.skewed:
            k = pt.switch(e < 0, k * skew**2, k / skew**2)
        tail = 0.5 * (nu + 1) * pt.log1p(k * e * e / variance)
        return self._log_peak(p) - 0.5 * pt.log(variance) - tail

    def mean(self, p: Parameters) -> "Symbol | None":
        import pytensor.tensor as pt

        nu, skew = self.shape(p)
        if not self.skewed:
            return None
        return pt.exp(self._log_peak(p)) * (nu - 2) / (nu - 1) * (skew**2 - skew**-2)

    def sd(self, p: Parameters) -> "Symbol | None":
        mean = self.mean(p)
        skew = self.shape(p)[1]
        return None if mean is None else (skew**2 + skew**-2 - 1 - mean**2) ** 0.5

    def batch(self, runner: Runner, constants: Array) -> Innovations:
        return SkewT(*constants[OF_THE_LAW : OF_THE_LAW + 2])

    def _log_peak(self, p: Parameters) -> Symbol:
        import pytensor.tensor as pt

        nu, skew = self.shape(p)
        exact = pt.gammaln(0.5 * nu + 0.5) - pt.gammaln(0.5 * nu) - 0.5 * pt.log(nu - 2)
        series = 0.5 * (math.log(0.5) - pt.log1p(-2 / nu)) - 0.25 / nu + 1 / (24 * nu**3)
        ratio = pt.switch(nu > 300, series, exact) - 0.5 * math.log(math.pi)  # the gammas cancel
        return ratio + pt.log(2 / (skew + 1 / skew)) if self.skewed else ratio


def _named_shape(p: Parameters) -> Values:
    return p["tail_index"], p["skew"]


@dataclass(frozen=True, repr=False)
class StableLaw(StepLaw):
    """The alpha-stable law, with a tail index and a skewness."""

    index_and_skew: Callable[[Parameters], Values] = _named_shape

    def shape(self, p: Parameters) -> Values:
        return self.index_and_skew(p)

    def log_density(self, p: Parameters, e: Symbol, variance: Symbol) -> Symbol:
        import pytensor.tensor as pt

        from bayesvar.compiler.ops import stable_logp

        return stable_logp(e / pt.sqrt(variance), *self.shape(p)) - 0.5 * pt.log(variance)

    def mean(self, p: Parameters) -> Symbol:
        import pytensor.tensor as pt

        index, skew = self.shape(p)
        return -skew * pt.tan(0.5 * math.pi * index) / math.sqrt(2)

    def batch(self, runner: Runner, constants: Array) -> Innovations:
        return Stable(*constants[OF_THE_LAW : OF_THE_LAW + 2])

    def __repr__(self) -> str:
        return "StableLaw()"


@dataclass(frozen=True)
class GedLaw(StepLaw):
    """The generalised error distribution, with unit variance."""

    def shape(self, p: Parameters) -> Values:
        return [p["shape"]]

    def log_density(self, p: Parameters, e: Symbol, variance: Symbol) -> Symbol:
        import pytensor.tensor as pt

        shape = p["shape"]
        log_width = 0.5 * (pt.gammaln(1 / shape) - pt.gammaln(3 / shape))
        log_peak = -math.log(2) - log_width - pt.gammaln(1 + 1 / shape)
        log_size = 0.5 * pt.log(e * e / variance + 1e-100) - log_width
        return log_peak - 0.5 * pt.log(variance) - pt.exp(shape * log_size)

    def batch(self, runner: Runner, constants: Array) -> Innovations:
        return Ged(constants[OF_THE_LAW])


@dataclass(frozen=True)
class JohnsonLaw(StepLaw):
    """Johnson's SU law, with mean 0 and variance 1."""

    def shape(self, p: Parameters) -> Values:
        return p["shape"], p["skew"]

    def log_density(self, p: Parameters, e: Symbol, variance: Symbol) -> Symbol:
        import pytensor.tensor as pt

        shape, skew = self.shape(p)
        mean, sd = mean_and_sd(shape, skew, pt)
        x = mean + sd * e / pt.sqrt(variance)
        root = pt.sqrt(1 + x * x)
        size = pt.log(pt.abs(x) + root)  # of arcsinh x, whose own op does not vectorise
        normal = shape * pt.switch(x < 0, -size, size) - skew
        constant = pt.log(shape * sd / math.sqrt(2 * math.pi))
        return constant - pt.log(root) - 0.5 * (pt.log(variance) + normal * normal)

    def batch(self, runner: Runner, constants: Array) -> Innovations:
        return JohnsonSu(*constants[OF_THE_LAW : OF_THE_LAW + 2])


@dataclass(frozen=True)
class OwnLaw(StepLaw):
    """A user's law, whose quantiles are tabulated from its log density."""

    function: Callable[[Parameters, Symbol], Symbol]
    has_parameters: bool

    def shape(self, p: Parameters) -> Values:
        return ()

    def log_density(self, p: Parameters, e: Symbol, variance: Symbol) -> Symbol:
        import pytensor.tensor as pt

        return self.function(p, e / pt.sqrt(variance)) - 0.5 * pt.log(variance)

    def innovation(self, p: Parameters, z: Symbol) -> Symbol:
        return self.function(p, z)

    def batch(self, runner: Runner, constants: Array) -> Innovations:
        distinct = constants if self.has_parameters else constants[:, :1]
        return Tabulated(lambda z: runner.innovation(distinct, z), constants.shape[1])


LAWS: dict[str, StepLaw] = {
    "normal": StudentLaw(heavy=False, skewed=False),
    "t": StudentLaw(heavy=True, skewed=False),
    "skew-t": StudentLaw(heavy=True, skewed=True),
    "stable": StableLaw(),
    "ged": GedLaw(),
    "jsu": JohnsonLaw(),
}


class LocationScale(Step):
    """y = mean + sqrt(variance) z, where the state starts with that mean and variance."""

    law: StepLaw
    centred: bool = False  # whether the law's mean is taken out of z
    standardised: bool = False  # and its sd too
    relative: bool = False  # whether the state is in units of the reference scale
    variance = 1

    def log_density(self, p: Parameters, state: Values, y: Symbol) -> Symbol:
        import pytensor.tensor as pt

        e = self.in_units(p, y) - state[0]
        offset = self._offset(p)
        sd = self._sd(p)
        if sd is not None:
            z = e * (1 / pt.sqrt(state[1])) * sd + offset
            daily = self.law.log_density(p, z, 1.0) + pt.log(sd) - 0.5 * pt.log(state[1])
        else:
            e = e if offset is None else e + offset * pt.sqrt(state[1])
            daily = self.law.log_density(p, e, state[1])
        return daily - pt.log(p[SCALE]) if self.relative else daily

    def simulate(self, p: Parameters, state: Values, shocks: Values, columns: Values) -> Values:
        import pytensor.tensor as pt

        offset = self._offset(p)
        sd = self._sd(p)
        z = shocks[0] if offset is None else shocks[0] - offset
        y = state[0] + pt.sqrt(state[1]) * (z if sd is None else z * (1 / sd))
        return [y * p[SCALE] if self.relative else y, *columns]

    def shape(self, p: Parameters) -> Values:
        offset = self._offset(p)
        sd = self._sd(p)
        moments = 0.0 if offset is None else offset, 1.0 if sd is None else 1 / sd
        return [p[SCALE] if self.relative else 1.0, *moments, *self.law.shape(p)]

    def innovation(self, p: Parameters, z: Symbol) -> "Symbol | None":
        return self.law.innovation(p, z)

    def in_units(self, p: Parameters, y: Symbol) -> Symbol:
        # Here and in other steps, a reciprocal is taken once per draw, and spares a daily division.
        return y * (1 / p[SCALE]) if self.relative else y

    def _offset(self, p: Parameters) -> "Symbol | None":
        return self.law.mean(p) if self.centred else None

    def _sd(self, p: Parameters) -> "Symbol | None":
        return self.law.sd(p) if self.standardised else None
