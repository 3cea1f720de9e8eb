"""The loop's log evidence against quadrature, for a three-parameter GARCH: within 0.1."""

import numpy as np
from scipy import special, stats

import bayesvar as bv
from validation.common import conclude


def by_quadrature(y: np.ndarray, nodes: int) -> float:
    """Gauss-Legendre over each default prior's quantiles, with NumPy and SciPy alone."""
    h = np.mean(y[:100] ** 2)
    u, weights = special.roots_sh_legendre(nodes)
    priors = stats.lognorm(1.5, scale=0.05 * h), stats.beta(1.5, 10), stats.beta(6, 1.5)
    omega, alpha, beta = np.meshgrid(*(prior.ppf(u) for prior in priors), sparse=True)
    total = sum(np.meshgrid(*[np.log(weights)] * 3, sparse=True))
    for value in y:
        total = total - 0.5 * (np.log(2 * np.pi * h) + value**2 / h)
        h = omega + alpha * value**2 + beta * h
    return float(special.logsumexp(total))


def compare(days: int, nodes: int = 120) -> dict:
    y = bv.example("usdpln").to_numpy()[:days]
    exact, model = by_quadrature(y, nodes), bv.Garch("zero", "garch", "normal")
    worst = max(abs(bv.fit(model, y, seed=seed).log_evidence - exact) for seed in range(1, 6))
    return {
        "returns": days,
        "quadrature": exact,
        "worst gap of 5 seeds": worst,
        "passed": worst < 0.1,
    }


if __name__ == "__main__":
    conclude([compare(days) for days in (100, 300, 1000)])
