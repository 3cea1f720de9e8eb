"""What every model offers, and the two usual kinds: closed-form and sampled."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, ClassVar, NamedTuple, NoReturn, Self

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.data.covariates import Columns, as_columns, attach
from bayesvar.data.observations import Observations
from bayesvar.data.oddities import oddities
from bayesvar.data.returns import reference_scale, require_length
from bayesvar.errors import InputError, warn
from bayesvar.files.given import Ranges, Returns, one_series
from bayesvar.inference.closed_form import Exact
from bayesvar.inference.contracts import ClosedForm, Draws, Sampled
from bayesvar.inference.nuts import Nuts
from bayesvar.inference.resample_move import ResampleMove
from bayesvar.inference.state import Day, FitContext, State
from bayesvar.inference.twins import Twins
from bayesvar.models.base.defaults import Cautions, Workload
from bayesvar.models.base.likelihood import WithLikelihood
from bayesvar.models.base.options import WithOptions
from bayesvar.settings import Sampling
from bayesvar.streams import Stream

if TYPE_CHECKING:
    from bayesvar.compat import pm


class Member(NamedTuple):
    """One part of a composite posterior, with the days that it has seen."""

    model: Model
    context: FitContext
    state: State
    past: Observations
    days: Array | None = None  # their positions in the whole's, unless they are its last


class Model(WithOptions, Cautions, Workload, ABC):
    """A family of forecasting models, with its options.

    A new family must write only `start` and `restore`. `defaults.py` has what else it may override.
    """

    has_density: ClassVar[bool] = True
    has_doubt: ClassVar[bool] = True  # about its parameters
    has_contributions: ClassVar[bool] = False
    # It models the assets and not the book, which it values as if held unchanged over a horizon.
    values_books: ClassVar[bool] = False
    reads: frozenset[str] = frozenset()  # exogenous inputs, by their keywords
    fewest_returns = 10

    def default_priors(self, scale: float = 1.0) -> dict[str, Symbol]:
        """Return the priors that it has unless `priors=` replaces them, as PyMC distributions.

        scale: the root mean square of the first hundred returns.

        A model that is made of others gives theirs, and one with no proper prior gives none.

        >>> bv.Garch().default_priors()["beta"]
        """
        return {}

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names of those that it reads."""
        return ()

    @property
    def revision(self) -> int:
        """A count that rises when a release corrects the likelihood or the priors.

        A posterior that was saved under another count is fitted afresh before it goes on.
        """
        return 0

    @abstractmethod
    def start(self, context: FitContext, opening: Observations) -> tuple[State, list[Day]]:
        """Return the posterior after the opening days, and the record of how each was taken in."""

    @abstractmethod
    def restore(
        self, context: FitContext, arrays: Mapping[str, Array], past: Observations
    ) -> State:
        """Return the state that `State.to_arrays` turned into these arrays."""

    def to_pymc(
        self, returns: Returns, *, covariates: Columns | None = None, ranges: Ranges | None = None
    ) -> pm.Model:
        """Return the model on these returns as a `pm.Model`.

        `covariates` and `ranges` are as in `bv.fit`.

        >>> bv.Garch().to_pymc(returns).free_RVs
        """
        history = one_series(returns, ranges)
        require_length(history.returns, self.fewest_returns, self.name)
        columns = as_columns(covariates)
        refuse_unread({self.name: self}, columns, ranges)
        for oddity in oddities(history):
            warn(oddity)
        past = attach(history, columns).observations()
        return self.shown_in_pymc(past, reference_scale(past.returns))

    def shown_in_pymc(self, past: Observations, scale: float) -> pm.Model:
        """Return the `pm.Model` that `to_pymc` gives, for those days and that reference scale."""
        raise InputError(f"{self.name} is no one PyMC model. Use those of its members or factors.")


class Composite(Model):
    """A model whose posterior is made of other models' posteriors."""

    @abstractmethod
    def members_of(
        self, context: FitContext, state: State, past: Observations
    ) -> dict[str, Member]:
        """Return the parts of one of its states, by their names."""


class WithFactorForm(ABC):
    """A model of one series that has a counterpart for all the factors of a book."""

    @abstractmethod
    def on_factors(self) -> Model:
        """Return the model that moves a book's factors as this one moves a series."""


def on_factors(model: Model) -> Model:
    """Return a model's counterpart for the factors of a book, or itself if it has none."""
    return model.on_factors() if isinstance(model, WithFactorForm) else model


class ClosedFormModel(Model, ClosedForm):
    """A model whose forecast is a formula of the past, so that it saves no state."""

    has_draws = False
    window: int | None = None

    def used(self, past: Observations) -> Observations:
        """Return the days that count in its forecast."""
        return past[-self.window :] if self.window else past

    def start(self, context: FitContext, opening: Observations) -> tuple[State, list[Day]]:
        return self.restore(context, {}, opening).catch_up(opening, 0)

    def restore(
        self, context: FitContext, arrays: Mapping[str, Array], past: Observations
    ) -> State:
        return Exact(self, context)


class PointEstimate(ClosedFormModel):
    """A closed-form model with no posterior, such as historical simulation."""

    has_doubt = False

    def sample(self, *_: object, **__: object) -> NoReturn:
        raise InputError(f"{self.name} has no likelihood and no posterior; see .summary().")

    def shown_in_pymc(self, past: Observations, scale: float) -> NoReturn:
        self.sample()


class SampledModel(Model, Sampled, WithLikelihood):
    """A model whose posterior is sampled, by resample-move or else by NUTS."""

    has_modes = False  # whether its posterior may have several, so that a sampler can lose one
    has_own_priors = True  # an independent one for each parameter

    def follows_daily(self, sampling: Sampling) -> bool:
        return sampling.sampler != "nuts"

    def sized(self, past: Observations) -> Self:
        """Return itself; or a copy that knows its inputs, and the size of its first covariates."""
        return self

    def shown_in_pymc(self, past: Observations, scale: float) -> pm.Model:
        return self.sized(past).pymc_model(past, scale)

    def start(self, context: FitContext, opening: Observations) -> tuple[State, list[Day]]:
        model = self.sized(opening)
        if self.follows_daily(context.sampling):
            return (Twins if self.has_modes else ResampleMove).fitted(model, context, opening)
        state, day = Nuts.fitted(model, context, opening)
        return state, [*[Day()] * (opening.size - 1), day]

    def restore(
        self, context: FitContext, arrays: Mapping[str, Array], past: Observations
    ) -> State:
        if "0.draws" in arrays:
            return Twins.restore(self.sized(past), context, arrays)
        sampler = Nuts if "statistics" in arrays else ResampleMove
        return sampler.restore(self.sized(past), context, arrays)

    def daily(
        self, draws: Draws, past: Observations, scale: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        dynamics = self.dynamics(draws, scale, Stream(0))
        memory = self.filter(draws, past[:0], scale)[1]
        log_density, replicated = np.empty((2, past.size, memory.shape[1]))
        for day, y in enumerate(past.returns):
            replicated[day] = dynamics.replicate(memory, rng)
            own = dynamics.return_density(memory, y)
            whole, memory = dynamics.observe(memory, past[: day + 1])
            log_density[day] = whole if own is None else own
        return log_density.T, replicated.T


def refuse_unread(models: Mapping[str, Model], covariates: Collection[str], ranges: object) -> None:
    """Refuse ranges or covariates that no model reads.

    A result that left them out would be taken for one that uses them.
    """
    names = ", ".join(models)
    given = ranges is not None and ranges is not False
    if given and not any(each.reads_ranges for each in models.values()):
        raise InputError(
            f"No model here reads ranges ({names}). Leave ranges= out, or use 'ensemble' or "
            "'range-garch'."
        )
    if covariates and not any(each.covariates for each in models.values()):
        raise InputError(
            f"No model here reads covariates ({names}). Leave them out, or name them in a model, "
            f"as in garch:regressors={next(iter(covariates))}."
        )


def refuse_asset_ranges(models: Mapping[str, Model], ranges: object) -> None:
    if (
        ranges is not None
        and ranges is not False
        and not any(x.values_books and x.reads_ranges for x in models.values())
    ):
        raise InputError(
            "A portfolio has no high and low of its own, and only the model joint reads those of "
            "its assets. Leave ranges= out."
        )
