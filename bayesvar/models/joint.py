"""A posterior for each asset, tied by a dynamic correlation; the book is valued on scenarios."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn, Self

import numpy as np

from bayesvar.aliases import Array, Symbol
from bayesvar.books.view import BookView, book_of
from bayesvar.data.exogenous.diary import INPUTS
from bayesvar.data.observations import Observations
from bayesvar.distributions.predictive import Undefined
from bayesvar.errors import InputError
from bayesvar.inference.contracts import Summary
from bayesvar.inference.state import Day, FitContext, State, joint_day, one_by_one, part, prefixed
from bayesvar.instruments import Instrument
from bayesvar.kernels.blocks import LANES
from bayesvar.market.panel import MINOR
from bayesvar.market.scenarios import Scenarios
from bayesvar.models.assets import (
    closures,
    lags,
    marginals,
    scenarios,
    tight_hedges,
    variance_ratios,
)
from bayesvar.models.assets.coming_days import (
    PathInputs,
    add_own_events,
    coming_days,
    with_own_events,
)
from bayesvar.models.assets.dependence import Dependence
from bayesvar.models.assets.marginals import Marginal
from bayesvar.models.assets.market_factor import Feedback
from bayesvar.models.assets.tight_hedges import Hedges
from bayesvar.models.base.model import Composite, Member
from bayesvar.models.base.on_scenarios import OnScenarios
from bayesvar.settings import Sampling
from bayesvar.streams import Stream

ASSET_DAYS_AT_ONCE = 8000
NOISE_DAYS = 50  # the scenarios' random numbers are renewed so often, and reused in between

Today = tuple[Marginal | None, ...]
Posteriors = tuple[Mapping[str, Array], ...]  # as arrays, for only workers go on with them


class Joint(Composite):
    """Each asset follows `asset_model`, with an eighth of the draws; see docs/portfolio.md.

    asset_model: range-garch, with any of its options, as in "range-garch:half_life=250".

    >>> bv.portfolio(prices, "equal", bv.Joint(), horizon=1).contributions()
    """

    family = "joint"
    has_density = False
    has_contributions = True
    values_books = True
    reads_ranges = True
    reads = frozenset(INPUTS)
    fewest_returns = 30

    def __init__(self, *, asset_model: str = "range-garch") -> None:
        self.asset_model = asset_model
        self.inner = marginals.asset_model(asset_model)

    def default_priors(self, scale: float = 1.0) -> dict[str, Symbol]:
        return self.inner.default_priors(scale)

    @property
    def revision(self) -> int:
        """The revision is one above its assets', as a closed day once counted like an open one."""
        return self.inner.revision + 1

    def check(self, context: FitContext, series: Observations) -> None:
        if series.book is None:
            raise InputError(
                f"{self.family} models a portfolio's assets. Use bayesvar portfolio (bv.portfolio)."
            )
        if context.sampling.sampler == "nuts":
            raise InputError(
                f"{self.family} follows its assets by resample-move. Leave the sampler nuts out."
            )

    def can_value(self, instrument: Instrument) -> bool:
        return True

    def path_bytes(self, sampling: Sampling, horizons: Sequence[int], columns: int) -> int:
        return sum(
            8 * columns * x * scenarios.path_count(sampling.draws, x) for x in {1, *horizons}
        )

    def days_at_once(self, series: Observations) -> int:
        return int(np.clip(ASSET_DAYS_AT_ONCE // len(book_of(series).names), 20, 250))

    def assets(self, state: "Assets", past: Observations) -> "Assets":
        """Return the state as this family's own kind, for the days of `past`."""
        return state

    def start(self, context: FitContext, opening: Observations) -> tuple[State, list[Day]]:
        names = book_of(opening).names
        size = len(names)
        prior = Assets(self, context, names, ({},) * size, (None,) * size, Dependence.prior(size))
        state: State = self.assets(prior, opening)
        days = []
        step = self.days_at_once(opening)
        for seen in range(0, opening.size, step):
            assert isinstance(state, Assets)
            stop = min(seen + step, opening.size)
            prepared = state.following(opening, range(seen, stop), opening.size)
            state, taken = prepared.catch_up(opening[:stop], seen)
            days += taken
        return state, days

    def restore(
        self, context: FitContext, arrays: Mapping[str, Array], past: Observations
    ) -> State:
        """Restore the state. A series that has been listed since starts with no posterior."""
        saved = {name: number for number, name in enumerate(arrays["names"].tolist())}
        own: dict[int, dict[str, Array]] = defaultdict(dict)
        for name, array in part(arrays, "assets").items():
            number, _, rest = name.partition(".")
            own[int(number)][rest] = array
        names = book_of(past).names
        numbers = [saved.get(name, -1) for name in names]
        today = tuple(_unpacked(part(own[number], "today")) for number in numbers)
        posteriors = tuple(part(own[number], "posterior") for number in numbers)
        dependence = Dependence.restore(part(arrays, "dependence")).among(np.array(numbers))
        return self.assets(Assets(self, context, names, posteriors, today, dependence), past)

    def members_of(
        self, context: FitContext, state: State, past: Observations
    ) -> dict[str, Member]:
        assert isinstance(state, Assets)
        past = state.modelled(past)
        members = {}
        for column, name in enumerate(book_of(past).names):
            if state.posteriors[column]:
                own = marginals.own_days(past, column)
                stage = marginals.stage_of(own.rows.size)
                its = marginals.context_of(self.inner, own, stage, state.sampling)
                restored = self.inner.restore(its, state.posteriors[column], own.series)
                members[name] = Member(self.inner, its, restored, own.series, own.rows)
        return members


def _packed(marginal: Marginal) -> dict[str, Array]:
    own = {"theta": marginal.theta[:, marginal.chosen], "memory": marginal.memory}
    return own | {"scores": marginal.scores, "numbers": np.array([marginal.sd, marginal.ranged])}


def _unpacked(arrays: Mapping[str, Array]) -> Marginal | None:
    if not arrays:
        return None
    theta, memory, scores, (sd, ranged) = (
        arrays[x] for x in ("theta", "memory", "scores", "numbers")
    )
    return Marginal(theta, np.arange(LANES), memory, scores, float(sd), bool(ranged))


@dataclass(frozen=True)
class Assets(OnScenarios):
    """The posteriors of a book's assets and of their dependence, after some day.

    No posterior depends on the book, so a trade costs no refit.
    """

    model: Joint
    context: FitContext
    names: list[str]  # of the panel's series
    posteriors: Posteriors
    today: Today
    dependence: Dependence
    coming: tuple[Today, ...] = ()  # days that the posteriors have taken in, and this has not
    # Only to explain a day's change: days by which its correlation lags, and its noise leads.
    correlation_lag: int = 0
    noise_lead: int = 0

    @property
    def sampling(self) -> Sampling:
        return replace(self.context.sampling, draws=max(LANES, self.context.sampling.draws // 8))

    @property
    def feedback(self) -> Feedback | None:
        """How the series' common move acts on its own variance along a path."""
        return self.dependence.feedback

    def modelled(self, past: Observations) -> Observations:
        """Return the days with the series that the assets' models follow."""
        return past

    def with_correlation_of(self, yesterday: Self) -> Self:
        return replace(self, dependence=yesterday.dependence, correlation_lag=1)

    def with_next_noise(self) -> Self:
        return replace(self, noise_lead=1)

    def _correlated(self, book: BookView) -> BookView:
        """Return the days from which its correlation is taken."""
        return book[: -self.correlation_lag] if self.correlation_lag else book

    def following(self, ahead: Observations, days: range, opening: int = 0) -> "Assets":
        """Return the state with each asset taken through those days, which are then `coming`."""
        modelled = self.modelled(ahead)
        tasks = []
        for column, name in enumerate(book_of(ahead).names):
            history = marginals.own_days(modelled, column)
            posterior = self.posteriors[column]
            task = marginals.AssetTask(
                self.model.asset_model, self.sampling, name, history, posterior, days, opening
            )
            tasks.append((task,))
        posteriors, found = zip(*self.context.spread(marginals.follow, tasks), strict=True)
        return replace(self, posteriors=posteriors, coming=tuple(zip(*found, strict=True)))

    def prepared(self, ahead: Observations, seen: int) -> State:
        return self.following(ahead, range(seen, ahead.size))

    def for_forecasts(self) -> State:
        context = replace(self.context, spread=one_by_one)
        return replace(self, context=context, posteriors=(), coming=())

    def advance(self, past: Observations) -> tuple[State, Day]:
        if not self.coming:
            return self.prepared(past, past.size - 1).advance(past)
        today = self.coming[0]
        active = book_of(past)[:-1].active
        residuals = np.array([each.residual if each else math.nan for each in today])
        dependence = self.dependence.after(residuals, active)
        followed = filter(None, (today[series] for series in active))
        day = joint_day((Day(), *(each.day for each in followed)), math.nan)
        return replace(self, today=today, dependence=dependence, coming=self.coming[1:]), day

    def to_arrays(self) -> dict[str, Array]:
        assert not self.coming
        arrays = {"names": np.array(self.names)}
        arrays |= prefixed(self.dependence.to_arrays(), "dependence")
        for k, (posterior, marginal) in enumerate(zip(self.posteriors, self.today, strict=True)):
            arrays |= prefixed(posterior, f"assets.{k}.posterior")
            arrays |= prefixed(_packed(marginal), f"assets.{k}.today") if marginal else {}
        return arrays

    def scenarios(self, past: Observations, horizon: int, cumulative: bool) -> Scenarios:
        book = book_of(past)
        holdings = book.holdings
        loadings = book.market.loadings(past.size, holdings.factors)
        exposures: dict[int, float] = defaultdict(float)
        for name, own in loadings.items():
            for series, loading in own.items():
                exposures[series] += loading * holdings.exposures.get(name, 0.0)
        used = {series: exposures[series] for series in book.active.tolist() if series in exposures}
        days = horizon if cumulative and holdings.expires_within(horizon) else 1
        moves, weights = self.moves(past, used, horizon, cumulative, days)
        found = book.market.factor_moves(past.size, loadings, dict(zip(used, moves, strict=True)))
        return Scenarios(found, weights, horizon if cumulative else 1, draws=LANES)

    def moves(
        self, past: Observations, used: dict[int, float], horizon: int, cumulative: bool, days: int
    ) -> tuple[Array, Array]:
        """Return moves by series, day among the horizon's last `days` and path; and path weights.

        `used` has the book's exposure to each series, which says where to draw more paths.
        """
        return self.paths(past, used, horizon, cumulative, days, lagged=True)

    def paths(
        self,
        past: Observations,
        used: dict[int, float],
        horizon: int,
        cumulative: bool,
        days: int,
        lagged: bool = False,
    ) -> tuple[Array, Array]:
        """Return what `moves` does; unless `lagged`, with the days of a sum uncorrelated."""
        modelled = self.modelled(past)
        book = book_of(modelled)
        sampling = self.context.sampling
        active = book_of(past).active
        own = self._coming(modelled, list(used), active, horizon)
        paths = scenarios.path_count(sampling.draws, horizon)
        moves = np.zeros((len(used), days, paths))
        if not own:
            return moves, np.full(paths, 1 / paths)
        renewals = (past.size + self.noise_lead) // NOISE_DAYS
        simulation = scenarios.Simulation(
            stream=Stream(sampling.seed).child("scenarios", horizon, renewals),
            columns=len(self.names),
            horizon=horizon,
            cumulative=cumulative,
            days=days,
            paths=paths,
            nu=self.dependence.degrees,
            feedback=self.feedback,
        )
        assets = list(own.values())
        # For one day, own events are in the covariance. Along a path they are added at the end.
        adds_events = horizon > 1 and any(each.excess is not None for each in assets)
        ordinary = [x._replace(marginal=x.without_own_events()) for x in assets if adds_events]
        covariance, hedges = self._shocks(self._correlated(book), own, active, horizon)
        idle = book.panel.idle[book.stop - 1].tolist()
        catching_up = [
            closures.widening(book.panel, x, book.stop, idle[x]) if idle[x] > 0 else 1.0
            for x in own
        ]
        found, weights = scenarios.simulate(
            ordinary or assets,
            covariance,
            hedges,
            np.array([used[series] for series in own]),
            np.array(catching_up),
            simulation,
        )
        simulated = [series in own for series in used]
        if len(own) == len(used):
            moves = found
        else:
            moves[simulated] = found
        if lagged and cumulative and horizon > 1:
            drifts = self.model.inner.drift == "free"
            ratios = lags.ratios_of(self._correlated(book_of(past)), list(used), horizon, drifts)
            variance_ratios.stretch(moves, weights, ratios, horizon)
        if adds_events:
            found = moves[simulated]
            add_own_events(found, assets, covariance, simulation.stream, cumulative)
            moves[simulated] = found
        return moves, weights

    def _shocks(
        self, book: BookView, own: Mapping[int, PathInputs], active: Array, horizon: int
    ) -> tuple[Array, Hedges]:
        """Return the covariance of those series' standardised shocks, and its tight hedges."""
        places = {series: place for place, series in enumerate(active.tolist())}
        among = np.array([places[series] for series in own])
        covariance = self.dependence.among(active).covariance(among, horizon)
        hedges = Hedges.of(covariance)
        if hedges.variances.size:
            series = np.array(list(own))[hedges.involved].tolist()
            returns, single = lags.recent(book.panel, series, book.stop, tight_hedges.LOOKBACK)
            sds = [own[each].without_own_events().sd for each in series]
            standardised = returns[single.all(axis=1)] / sds
            covariance = tight_hedges.reconciled(covariance, hedges.involved, standardised)
            hedges = Hedges.of(covariance)
        if horizon == 1 and any(each.excess is not None for each in own.values()):
            covariance = with_own_events(covariance, list(own.values()))
            hedges = Hedges.of(covariance)
        return covariance, hedges

    def _coming(
        self, past: Observations, used: list[int], active: Array, horizon: int
    ) -> dict[int, PathInputs]:
        """Return what each used series' paths assume of the coming days.

        A price with too few returns borrows the model of the most volatile, and a constant has
        none.
        """
        book = book_of(past)
        found = {}
        for series in used:
            lender = series
            if self.today[series] is None:
                own = book.returns[book.of(book.panel.spans)[:, series] > 0, series]
                constant = own.size >= marginals.STAGES[0] and not own.any()
                if constant or book.panel.kinds[series] == MINOR:
                    continue
                is_price = book.market.has_stand_in
                sds = {k: x.sd for k in active if is_price(self.names[k]) and (x := self.today[k])}
                if not (is_price(self.names[series]) and sds):
                    raise Undefined(f"{self.names[series]} has too few values of its own")
                lender = max(sds, key=sds.__getitem__)
            marginal = self.today[lender]
            assert marginal
            found[series] = coming_days(self.model.inner, marginal, lender, past, horizon)
        return found

    def covariance(self, past: Observations) -> Array:
        active = book_of(past).active
        modelled = self.modelled(past)
        own = self._coming(modelled, [x for x in active.tolist() if self.today[x]], active, 1)
        found = np.zeros((len(self.today), len(self.today)))
        if own:
            sds = np.array([each.marginal.sd for each in own.values()])
            shocks = self._shocks(book_of(modelled), own, active, 1)[0]
            found[np.ix_(list(own), list(own))] = shocks * np.outer(sds, sds)
        return found

    def summary(self, past: Observations) -> Summary:
        return self.dependence.among(book_of(past).active).summary()

    def chains(self, past: Observations) -> NoReturn:
        raise Undefined("only its assets have posteriors")
