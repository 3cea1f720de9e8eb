"""Whether a study's limits, scenarios, actual profits and capital rule fit its data."""

from bayesvar.books.portfolio import Portfolio
from bayesvar.errors import one_of
from bayesvar.risk.stressed_capital import rule_of
from bayesvar.study.actual import check_actual
from bayesvar.study.book_risk import limits, stressing
from bayesvar.study.inputs import Inputs


def check_oversight(inputs: Inputs) -> None:
    """Refuse them before any work is done or anything is saved."""
    measures = inputs.settings.measures
    judging = inputs.settings.judging
    for history in inputs.series.values():
        rule_of(judging).check(history, measures)
    first = next(iter(inputs.series.values()))
    if not isinstance(first, Portfolio):
        for name in judging.risk_classes or ():
            one_of("series in the risk classes", name, inputs.series)
        return
    oversight = first.oversight
    for scenario in oversight.scenarios:
        stressing.check(scenario, first)
    for limit in oversight.limits:
        limits.check(limit, first, oversight.scenarios, inputs.models, measures)
    if oversight.actual is not None:
        check_actual(oversight.actual, first, measures)
