"""The questions about a book of 100 positions, beside the update that would also answer a trade.

python -m benchmarks.what_if
"""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import bayesvar as bv
from bayesvar.data import example_fund
from benchmarks.timing import best_of, describe_machine, report


def fund() -> bv.Study:
    """Return the demo's fund with 50 further shares."""
    prices, curves = example_fund.market()
    rng = np.random.default_rng(1)
    own = rng.normal(0, 0.01, (len(prices), 50)).cumsum(axis=0)
    further = pd.DataFrame(np.exp(own), prices.index).mul(prices["US index"] / 50, axis=0)
    further = further.add_prefix("Share ")
    rows = pd.DataFrame({"asset": further.columns, "quantity": 3000, "desk": "equity"})
    return bv.portfolio(
        prices.join(further),
        book=pd.concat([example_fund.positions(), rows]),
        currency="USD",
        curves=curves,
        min_history=len(prices) - 3,
    )


if __name__ == "__main__":
    describe_machine()
    warnings.simplefilter("ignore", bv.BayesvarWarning)
    study = fund()
    trade = {"US banks 1": -5000}
    update = best_of(2, lambda: study.update(trades=trade))

    def first_time(question: Callable[[bv.Study], object]) -> float:
        """Return the seconds that it takes on a study that has not been asked anything."""
        fresh = iter([study.update() for _ in range(3)])
        return best_of(3, lambda: question(next(fresh)))

    questions: dict[str, Callable[[bv.Study], object]] = {
        "what_if": lambda x: x.what_if(trades=trade),
        "hedge": lambda x: x.hedge("US index"),
        "contributions by desk": lambda x: x.contributions(by="desk"),
        "contributions by position": lambda x: x.contributions(by="position"),
        "explain": lambda x: x.explain(),
        "a conditional shock": lambda x: x.stress(shocks={"US index": -20}, conditional=True),
    }
    for name, question in questions.items():
        seconds = first_time(question)
        figure = f"{seconds:.2f} s: {seconds / update:.2f} of an update with a trade"
        report(name, figure, *(("under 1 s", seconds < 1) if name == "what_if" else ()))
