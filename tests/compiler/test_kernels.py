"""Each generated kernel against the step run plainly."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytensor.graph.traversal import ancestors
from scipy import special, stats

import bayesvar as bv
from bayesvar.compiler.building import runner_of
from bayesvar.compiler.expressions import Graph, derivatives
from bayesvar.compiler.interpreter import Interpreted
from bayesvar.compiler.laws import LAWS, LocationScale, OwnLaw, StepLaw
from bayesvar.compiler.lines import computed, name_of
from bayesvar.compiler.lowering import KNOWN_OPS, Lowering
from bayesvar.kernels import elementary
from validation import compiler

NO_COLUMNS = np.empty((24, 0))


@dataclass(frozen=True)
class Plain(LocationScale):
    law: StepLaw
    following: object = lambda p, state, y: (0.1 * y, p["a"] + p["b"] * y**2)
    parameters = ("a", "b")

    def first_day(self, p):
        return 0.0, p["a"]

    def next_day(self, p, state, row):
        return self.following(p, state, row[0])


def assert_equal_to_twins(step, point):
    found = compiler.gaps(step, np.array(point, float))
    assert compiler.passed(found), found


@pytest.mark.parametrize(
    "seed", [2, *(pytest.param(k, marks=pytest.mark.slow) for k in (0, 1, 5, 6, 7))]
)
def test_random_steps(seed):
    found = compiler.random_case(seed)
    assert compiler.passed(found), found


@pytest.mark.slow
def test_a_random_step_on_ties_and_zeros():
    found = compiler.random_case(40, ties=True)
    assert compiler.passed(found), found


def slope(function, at):
    """The compiler's derivative, with its expressions run in plain Python."""
    symbol, graph = pt.dscalar(), Graph()
    x = graph.input(daily=True)
    result = Lowering(graph, {symbol: np.array(x, object)}).scalar(function(symbol))
    found = derivatives([(result, graph.literal(1))], daily=True)[x]
    scope = {"np": np, "math": np, "at": np.float64(at), "select": np.where}
    scope |= {"any_exp": np.exp, "any_log": np.log, "power": np.power}
    scope["softplus"] = lambda x: np.logaddexp(0, x)
    with np.errstate(all="ignore"):
        exec("\n".join(computed([found], {x: "at"})), scope)
    return eval(name_of(found), scope)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: pt.abs(x) ** 1.5, 0),
        (lambda x: pt.sqrt(x * x * x * x), 0),
        (lambda x: (x * x) ** 0.8, 0),
        (lambda x: pt.exp(1.7 * pt.log(pt.abs(x))), 0),
        (lambda x: pt.log(1 + pt.exp(x)), 0.5),
        (lambda x: pt.logaddexp(x, 3 * x), 2),
        (lambda x: pt.maximum(x, 0) + pt.minimum(x, 0), 1),
        (lambda x: pt.maximum(2 * x, 2 * x), 2),
    ],
)
@pytest.mark.both_stacks
def test_slopes_at_zero(function, expected):
    assert slope(function, 0.0) == pytest.approx(expected)


@pytest.mark.both_stacks
def test_quotients_and_whole_constants_are_exact():
    def following(p, state, y):
        counts = y // p["b"] + pt.floor(y / p["b"]) + (y / p["b"] >= 1) + y % p["b"]
        width = pt.constant(100) - pt.constant(-100)
        return counts + (y / 49) // 0.1, p["a"] * width

    step, y = Plain(LAWS["normal"], following), np.full(24, 49.0)
    for runner in (runner_of(step), Interpreted(step)):
        begun = runner.start(np.array([[1.0], [49], [1]]))
        state = runner.run(*begun, y, NO_COLUMNS, np.ones(24))[1]
        assert state[:, 0].tolist() == [3 + 1 // 0.1, 200]


def every_op(p, state, y):
    """x lies within (-1, 1), and `size` above 1."""
    x = pt.tanh(p["a"] * y + state[0] - 0.2)
    size, low = 1.5 + p["b"] * x, x < 0.3
    unary = (
        "sin cos tan arctan arcsinh arctanh sinh cosh erf erfc erfcx expm1 exp2 sigmoid softplus"
    )
    unary += " floor ceil trunc round sign abs neg square identity"
    terms = [getattr(pt, name)(0.9 * x) for name in unary.split()]
    positive = "log log1p log2 log10 sqrt reciprocal gamma gammaln psi exp"
    terms += [getattr(pt, name)(size) for name in positive.split()]
    terms += [
        pt.log1mexp(-size),
        size**x,
        x**3,
        size**-1.5,
        (x - 2) ** pt.floor(size),
        y // 0.7,
        size % 0.7,
    ]
    terms += [
        pt.maximum(x, 0.2),
        pt.minimum(x, state[0]),
        pt.clip(x, -0.5, 0.5),
        (3 * x).astype("int32"),
    ]
    conditions = [low & (y > 0), low | (y >= 1), low ^ (y <= 0), ~low, pt.eq(y, 0), pt.neq(y, 0)]
    conditions += [pt.isnan(pt.sqrt(x)), pt.isinf(1 / pt.floor(x)), p["a"] > 0.1]
    terms += [pt.switch(each, x, 0.5) for each in conditions] + [low * x, pt.ones_like(x)]
    return 0.01 * pt.add(*(k / 20 * term for k, term in enumerate(terms, 1))), size


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.both_stacks
def test_every_op_that_the_compiler_knows():
    graph = every_op({"a": pt.dscalar(), "b": pt.dscalar()}, [pt.dscalar()], pt.dscalar())
    ops = {getattr(x.owner.op, "scalar_op", None) for x in ancestors(graph) if x.owner}
    assert {type(op).__name__.removeprefix("Scalar") for op in ops} >= KNOWN_OPS
    assert_equal_to_twins(Plain(LAWS["normal"], every_op), [0.6, 0.4, 1])


DENSITIES = {
    "t": lambda p: pm.StudentT.dist(4 + p["a"], sigma=p["b"]),
    "mixture": lambda p: pm.NormalMixture.dist(
        pt.stack([p["b"], 1 - p["b"]], axis=-1), [0.0, -0.2], [0.7, 2.0]
    ),
    "laplace": lambda p: pm.AsymmetricLaplace.dist(kappa=p["a"], mu=0, b=p["b"]),
    "logistic": lambda p: pm.Logistic.dist(0, p["b"]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DENSITIES)
@pytest.mark.both_stacks
def test_pymcs_densities_compile(name):
    law = OwnLaw(lambda p, z: pm.logp(DENSITIES[name](p), z), True)
    assert_equal_to_twins(Plain(law), [0.6, 0.4, 1])


@pytest.mark.slow
@pytest.mark.parametrize("eta", ["gamma", "chi2"])
def test_mr_arch(eta):
    assert_equal_to_twins(bv.MrArch(eta).step, [0.6, 0.3, 0.4, 1])


@pytest.mark.parametrize("a", [1e-60, 1e60])
def test_a_product_of_logs_out_of_range_is_done_again(a):
    step, y = Plain(LAWS["normal"]), np.full(24, np.sqrt(a))
    found, expected = (
        x.run(*x.start(np.array([[a, 0.5], [0.1, 0.1], [1, 1]])), y, NO_COLUMNS, np.ones(24))[0]
        for x in (runner_of(step), Interpreted(step))
    )
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.both_stacks
def test_sums_over_a_list_stay_within_a_draw_and_counts_are_exact():
    def following(p, state, y):
        terms = [p["a"], p["b"] * y**2, 0.8]
        size = pt.max(terms) + pt.mean(terms) + pt.dot(pt.stack(terms), np.array([1, 0.5, 0]))
        return (state[0] + 49) % 49, size

    step, y, (a, b) = Plain(LAWS["normal"], following), np.full(24, 2.0), ([0.1, 3], [0.5, 0.1])
    for runner in (runner_of(step), Interpreted(step)):
        state = runner.run(*runner.start(np.array([a, b, [1, 1]])), y, NO_COLUMNS, np.ones(24))[1]
        np.testing.assert_allclose(state, [[0, 0], [2 + 2.9 / 3 + 1.1, 3 + 1.4 + 3.2]])


def test_two_negative_variances_do_not_cancel():
    runner, y = runner_of(Plain(LAWS["normal"])), np.r_[0, 3, 3, np.zeros(21)]
    begun = runner.start(np.array([[1, 1], [-0.5, -0.1], [1, 1.0]]))
    assert np.isnan(runner.run(*begun, y, NO_COLUMNS, np.ones(24))[0]).tolist() == [True, False]


def test_a_skew_normals_thin_tail_keeps_its_digits():
    runner = runner_of(Plain(OwnLaw(lambda p, z: pm.logp(pm.SkewNormal.dist(alpha=2.0), z), False)))
    found = runner.run(*runner.start(np.ones((3, 1))), np.array([-9.0]), NO_COLUMNS, np.ones(1))[0]
    assert found[0] == pytest.approx(stats.skewnorm(2).logpdf(-9), abs=1e-6)


@pytest.mark.both_stacks
def test_whole_numbers_in_a_step_keep_full_precision():
    def following(p, state, y):
        return pt.sqrt(2) + pt.log(3) * y, pt.exp(1) * p["a"]

    step = Plain(LAWS["normal"], following)
    for runner, limit in [(runner_of(step), 1e-14), (Interpreted(step), 1e-7)]:
        state = runner.run(*runner.start(np.ones((3, 1))), np.ones(24), NO_COLUMNS, np.ones(24))[1]
        np.testing.assert_allclose(state[:, 0], [np.sqrt(2) + np.log(3), np.e], rtol=limit)


def test_a_mixtures_density_does_not_underflow_after_a_shock():
    law = OwnLaw(lambda p, z: pt.logaddexp(-(z**2), -0.5 * z**2), False)
    runner = runner_of(Plain(law))
    begun = runner.start(np.ones((3, 1)))
    assert runner.run(*begun, np.array([200.0]), NO_COLUMNS, np.ones(1))[0] == -20_000


EDGES = [0.0, -0.0, 1.0, -1.0, -2.0, 3.0, np.inf, -np.inf, np.nan, 800.0, -800.0]
NUMBERS = st.one_of(st.sampled_from(EDGES), st.floats(-40, 40).filter(lambda x: abs(x) > 1e-100))


@given(NUMBERS, st.sampled_from([0.0, 0.7, 2.0, 3.0, -1.0, -0.4]))
@pytest.mark.both_stacks
def test_elementary_functions_agree_with_numpy_on_any_number(x, y):
    with np.errstate(all="ignore"):
        pairs = [
            (elementary.any_log(x), np.log(x)),
            (elementary.any_log1p(x), np.log1p(x)),
            (elementary.any_exp(x), np.exp(x)),
            (elementary.softplus(x), np.logaddexp(0, x)),
            (elementary.erfcx(abs(x)), special.erfcx(abs(x))),
        ]
        if np.isfinite(x):
            pairs += [(elementary.power(x + 0.0, y), np.power(x + 0.0, y))]
    np.testing.assert_allclose(*np.transpose(pairs), rtol=1e-12, atol=1e-300)
