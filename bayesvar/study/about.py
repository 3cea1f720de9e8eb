"""What a study is of, for whoever shows its results."""

from dataclasses import dataclass
from functools import cached_property

from bayesvar.books.portfolio import Portfolio
from bayesvar.data.oddities import oddities
from bayesvar.data.reading import in_few_lines
from bayesvar.errors import InputError
from bayesvar.formatting import label
from bayesvar.models.base.specs import has_contributions
from bayesvar.settings import Level, Measures, Settings
from bayesvar.study.inputs import Inputs
from bayesvar.study.record import in_words

_UNITS = {None: "the returns' units", "percent": "%", "own": "its own units"}


@dataclass(frozen=True)
class About:
    """The names, units and settings of a study."""

    _inputs: Inputs

    @property
    def models(self) -> list[str]:
        return list(self._inputs.models)

    @property
    def series(self) -> dict[str, str]:
        """What a row of each series stands for: a day, a week and so on."""
        return {name: history.period for name, history in self._inputs.series.items()}

    @property
    def period(self) -> str:
        periods = set(self.series.values())
        return periods.pop() if len(periods) == 1 else "period"

    @property
    def settings(self) -> Settings:
        return self._inputs.settings

    @cached_property
    def measures(self) -> Measures:
        """The risk measures that were asked for, with the value that is now held."""
        return self._inputs.latest_measures

    @property
    def unit(self) -> str:
        return _UNITS.get(self.settings.measures.units, "fraction")

    @property
    def is_book(self) -> bool:
        return next(iter(self._inputs.series.values())).is_book

    @property
    def tags(self) -> list[str]:
        """The titles of a book's tags, such as "desk", in the order of its columns."""
        held = self._book.ledger.statement(-1).sizes if self._book else ()
        return list(dict.fromkeys(tag for position in held for tag in position.tags))

    @property
    def limits(self) -> list[str]:
        """The names of the limits that a book was given."""
        return [each.name for each in self._book.oversight.limits] if self._book else []

    @property
    def scenarios(self) -> list[str]:
        """The names of the stress scenarios that a book was given."""
        return [each.name for each in self._book.oversight.scenarios] if self._book else []

    @property
    def _book(self) -> Portfolio | None:
        first = next(iter(self._inputs.series.values()))
        return first if isinstance(first, Portfolio) else None

    @property
    def currency(self) -> str | None:
        return next(iter(self._inputs.series.values())).currency

    @property
    def in_money(self) -> bool:
        """Whether it is a book whose figures are shown in money first."""
        return self.is_book and self.measures.value is not None

    def models_the_assets(self, model: str) -> bool:
        """Tell whether a model follows a book's assets, and not the book's own history."""
        return has_contributions(self._inputs.models.spec(model))

    def level(self, alpha: float | None, horizon: int | None) -> Level:
        """Return one of the study's levels and horizons; by default the least."""
        measures = self.settings.measures
        if alpha not in (None, *measures.alpha) or horizon not in (None, *measures.horizon):
            raise InputError(
                f"The study has alpha {', '.join(map(str, measures.alpha))} and horizon "
                f"{', '.join(map(str, measures.horizon))}. Choose among those."
            )
        return Level(alpha or min(measures.alpha), horizon or min(measures.horizon))

    def sources(self, series: str) -> list[str]:
        """Say how that series was read, what was odd in it, and what updates have changed."""
        history = self._inputs.series[series]
        days = history.returns.index
        readings = [history.reading, history.last_reading]
        readings += [each.reading for each in history.parts.values()]
        lines = in_few_lines([each for each in readings if each]) + history.notes()
        span = f"{len(days):,} returns, {label(days[0])} to {label(days[-1])}"
        origin = history.example or ("In all" if any(readings) else "Passed in from Python")
        recorded = [] if history.revisions is None else in_words(series, history.revisions[::-1])
        inputs = [each.describe() for each in history.exogenous] + history.doubts_of_inputs()
        return [*lines, f"{origin}: {span}.", *inputs, *oddities(history), *recorded]

    def __repr__(self) -> str:
        return f"About(models={self.models}, series={self.series}, currency={self.currency!r})"
