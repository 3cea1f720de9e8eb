"""Generated kernels against their `scan` twin and finite differences, on random steps."""

from dataclasses import dataclass

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayesvar.compiler.building import runner_of
from bayesvar.compiler.interpreter import Interpreted
from bayesvar.compiler.laws import LAWS, LocationScale, StepLaw
from bayesvar.compiler.numpy_graphs import NUMPY_MODE
from bayesvar.compiler.ops import KernelOp, as_table
from bayesvar.compiler.step import SCALE, Step
from validation.common import conclude

SHAPES = {"nu": 6.0, "skew": 0.8, "tail_index": 1.7, "shape": 1.4}
UNARY = [
    pt.tanh,
    pt.sigmoid,
    pt.softplus,
    pt.arctan,
    pt.erf,
    pt.erfc,
    pt.abs,
    lambda x: pt.log1p(x**2),
    lambda x: pt.sqrt(1 + x * x),
    lambda x: pt.exp(-pt.abs(x)),
    lambda x: pt.clip(x, -0.6, 0.9),
    lambda x: pt.switch(x > 0.1, pt.log(x), x),  # NaN in the branch that is not taken
]
BINARY = [
    pt.add,
    pt.sub,
    pt.mul,
    pt.maximum,
    pt.minimum,
    pt.logaddexp,
    lambda a, b: a / (1 + b**2),
    lambda a, b: (0.5 + pt.abs(a)) ** pt.tanh(b),
    lambda a, b: pt.switch(a < 0.05, a, b),
]

# With ties among the inputs, only functions that have a slope everywhere can be checked. These have
# one, though they are built from pieces that do not.
SMOOTH_UNARY = [
    pt.tanh,
    lambda x: pt.abs(pt.tanh(x)) ** 2.5,  # bounded, or the twin's exp overflows on a wild path
    lambda x: pt.log(1 + pt.exp(x)),
    lambda x: pt.maximum(x, 0) + pt.minimum(x, 0),
]
SMOOTH_BINARY = [
    pt.sub,
    pt.mul,
    pt.logaddexp,
    lambda a, b: pt.log(pt.exp(a) + pt.exp(b)),
    lambda a, b: pt.maximum(a, b) * pt.minimum(a, b),
]


@dataclass(frozen=True)
class RandomStep(LocationScale):
    """Three state variables and a covariate. `tanh` keeps the recursion from exploding."""

    seed: int
    law: StepLaw
    centred: bool = False
    smooth: bool = False
    parameters = ("a", "b", "c", *SHAPES)
    columns = ("x",)

    def first_day(self, p):
        return 0.1 * p["a"], p[SCALE] ** 2 + p["b"] ** 2, p["c"]

    def next_day(self, p, state, row):
        rng, pool = np.random.default_rng(self.seed), [p["a"], p["b"], p["c"], *state, *row]
        unary, binary = (SMOOTH_UNARY, SMOOTH_BINARY) if self.smooth else (UNARY, BINARY)
        for _ in range(16):
            choices = unary if rng.random() < 0.4 else binary
            picks = [pool[-rng.integers(1, 4)], pool[rng.integers(len(pool))]]
            pool.append(rng.choice(choices)(*picks[: 1 + (choices is binary)]))
        mean, news, extra = (pt.tanh(0.3 * (pool[-k] + pool[-k - 5])) for k in (1, 2, 3))
        variance = 0.3 + 0.5 * state[1] + 0.25 * news + 0.1 * row[0] ** 2
        if self.smooth:  # powers of a zero return, each of which has an infinite slope on the way
            size = pt.abs(row[0]) / state[1]
            powers = size**1.5, pt.sqrt(size), size ** (0.5 + p["b"] ** 2), pt.exp(pt.log(size) / 3)
            variance += 0.02 * sum(powers)
        return 0.2 * mean, variance, extra


def gaps(
    step: Step, point: np.ndarray, days: int = 37, as_columns=np.asarray, ties: bool = False
) -> dict[str, float]:
    """The largest error of each kernel, at a point that ends with the reference scale.

    `as_columns` turns normal noise into columns that the step can take. With `ties`, some returns
    are zero, and some columns are zero or equal the return.
    """
    rng = np.random.default_rng(0)
    y, columns = rng.standard_t(4, days), as_columns(rng.normal(size=(days, len(step.columns))))
    if ties:
        y[::3] = columns[::4] = 0.0
        columns[1::5] = y[1::5, None]
    fast, plain = runner_of(step), Interpreted(step)
    assert fast.unknown_op is None, fast.unknown_op
    theta, data = pt.dvector(), (pt.as_tensor(y), pt.as_tensor(columns))
    twin, pointwise = (
        pytensor.function([theta], each.daily_log_density(theta, *data), mode=NUMPY_MODE)
        for each in (plain, fast)
    )
    weights = np.r_[rng.uniform(0.5, 1, days - 20), np.ones(20)]  # logs one by one, then shared
    draws = point[:, None] * rng.uniform(0.95, 1.05, (point.size, 131))
    begun = [each.start(draws) for each in (fast, plain)]
    shocks = rng.uniform(0.01, 1, (step.shocks, 6, 2, 131))
    shocks[-1] = rng.normal(size=(6, 2, 131))
    with np.errstate(all="ignore"):
        runs = [
            x.run(*own, y, columns, weights) for x, own in zip((fast, plain), begun, strict=True)
        ]
        by_day = [
            x.run_daily(*own, y, columns) for x, own in zip((fast, plain), begun, strict=True)
        ]
        paths = [
            x.paths(*own, shocks, columns[:6], True, 6)
            for x, own in zip((fast, plain), begun, strict=True)
        ]
        expected = [weights @ twin(draws[:, k]) for k in (0, 130)]
        differences = [
            weights @ (twin(point + shift) - twin(point - shift)) / 2e-6
            for shift in 1e-6 * np.eye(point.size)
        ]
        daily = np.abs(pointwise(point) - twin(point)).max()
    table = as_table("stable" in fast.source.partition("def start")[2]).get_value()
    gradient = KernelOp(fast.source, "gradient").kernel(point, y, columns, weights, table)
    return {
        "likelihood": np.abs(runs[0][0][[0, 130]] - expected).max(),
        "daily": daily,
        "state": np.abs(runs[0][1] - runs[1][1]).max(),
        "day by day": max(map(_largest_gap, *by_day)),
        "paths": np.abs(paths[0] - paths[1]).max(),
        "gradient": (np.abs(gradient - differences) / (1 + np.abs(differences))).max(),
    }


def _largest_gap(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Count a draw that both find impossible as agreeing, and one that only one does as not."""
    return np.nan_to_num(np.abs(ours - theirs), nan=np.inf)[
        ~(np.isnan(ours) & np.isnan(theirs))
    ].max()


def passed(found: dict[str, float]) -> bool:
    return all(gap < (1e-5 if name == "gradient" else 1e-8) for name, gap in found.items())


def random_case(seed: int, ties: bool = False) -> dict[str, float]:
    law = list(LAWS.values())[seed % len(LAWS)]
    point = np.r_[np.random.default_rng(seed).normal(0, 0.7, 3), list(SHAPES.values()), 0.9]
    if ties:
        point[:3] = 0.0, point[1], point[1]
    return gaps(RandomStep(seed, law, centred=seed % 8 > 3, smooth=ties), point, ties=ties)


if __name__ == "__main__":
    cases = {seed: random_case(seed, ties=seed >= 40) for seed in range(56)}
    conclude([{"seed": seed, **found, "passed": passed(found)} for seed, found in cases.items()])
