"""A posterior for each asset, tied by a dynamic correlation; the book is valued on scenarios."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from bayesvar.aliases import Array
from bayesvar.data.bond_book import BondBook
from bayesvar.data.observations import COUNTDOWN, Book, Observations
from bayesvar.data.panel import UNLISTED, Pricing
from bayesvar.distributions.parted import Parted
from bayesvar.distributions.predictive import Undefined
from bayesvar.errors import InputError
from bayesvar.inference.contracts import Summary
from bayesvar.inference.state import Allocating, Day, FitContext, State, joint_day, part, prefixed
from bayesvar.kernels.threads import LANES
from bayesvar.models.assets import outlooks, scenarios
from bayesvar.models.assets.dependence import Dependence
from bayesvar.models.assets.outlooks import Outlook
from bayesvar.models.base.model import Member, Model
from bayesvar.settings import Sampling
from bayesvar.streams import Stream

ASSET_DAYS_AT_ONCE = 8000
NOISE_DAYS = 50  # the scenarios' random numbers are renewed so often, and reused in between
LARGEST_MOVE = 500.0  # percent log return of one asset on a path
LARGEST_SHIFT = 30.0  # and points of one rate

Today = tuple[Outlook | None, ...]
Posteriors = tuple[Mapping[str, Array], ...]  # as arrays, for only workers go on with them


class Joint(Model):
    """Each asset follows `asset_model`, with an eighth of the draws; see docs/portfolio.md.

    asset_model: range-garch, with any of its options, as in "range-garch:half_life=250".

    >>> bv.portfolio(prices, "equal", bv.Joint(), horizon=1).contributions()
    """

    family = "joint"
    has_density, has_contributions, values_books, reads_ranges = False, True, True, True
    fewest_returns = 30

    def __init__(self, *, asset_model: str = "range-garch") -> None:
        self.asset_model, self.inner = asset_model, outlooks.asset_model(asset_model)

    @property
    def revision(self) -> int:
        return self.inner.revision

    def check(self, context: FitContext, series: Observations) -> None:
        if series.book is None:
            raise InputError(
                f"{self.family} models a portfolio's assets. Use bayesvar portfolio (bv.portfolio)."
            )
        if context.sampling.sampler == "nuts":
            raise InputError(
                f"{self.family} follows its assets by resample-move. Leave the sampler nuts out."
            )

    def path_bytes(self, sampling: Sampling, horizons: Sequence[int], columns: int) -> int:
        return sum(
            8 * columns * x * scenarios.path_count(sampling.draws, x) for x in {1, *horizons}
        )

    def days_at_once(self, series: Observations) -> int:
        return int(np.clip(ASSET_DAYS_AT_ONCE // len(book_of(series).names), 20, 250))

    def modelled(self, past: Observations) -> Observations:
        """With the series that the assets' models follow in place of their returns."""
        return past

    def assets(
        self, context: FitContext, posteriors: Posteriors, today: Today, dependence: Dependence
    ) -> "Assets":
        return Assets(self, context, posteriors, today, dependence)

    def start(self, context: FitContext, opening: Observations) -> tuple[State, list[Day]]:
        size, days = len(book_of(opening).names), []
        state: State = self.assets(context, ({},) * size, (None,) * size, Dependence.prior(size))
        for seen in range(0, opening.size, step := self.days_at_once(opening)):
            assert isinstance(state, Assets)
            stop = min(seen + step, opening.size)
            state, taken = state.following(opening, range(seen, stop), opening.size).catch_up(
                opening[:stop], seen
            )
            days += taken
        return state, days

    def restore(
        self, context: FitContext, arrays: Mapping[str, Array], past: Observations
    ) -> State:
        own: list[dict[str, Array]] = [{} for _ in book_of(past).names]
        for name, array in part(arrays, "assets").items():
            number, _, rest = name.partition(".")
            own[int(number)][rest] = array
        today = tuple(_unpacked(part(each, "today")) for each in own)
        posteriors = tuple(part(each, "posterior") for each in own)
        return self.assets(
            context, posteriors, today, Dependence.restore(part(arrays, "dependence"))
        )

    def members_of(
        self, context: FitContext, state: State, past: Observations
    ) -> dict[str, Member]:
        assert isinstance(state, Assets)
        members, past = {}, self.modelled(past)
        for column, (name, arrays) in enumerate(
            zip(book_of(past).names, state.posteriors, strict=True)
        ):
            if arrays:
                own = outlooks.own_days(past, column)
                stage = outlooks.stage_of(own.rows.size)
                its = outlooks.context_of(self.inner, own, stage, state.sampling)
                restored = self.inner.restore(its, arrays, own.series)
                members[name] = Member(self.inner, its, restored, own.series, own.rows)
        return members


def book_of(past: Observations) -> Book:
    assert past.book is not None
    return past.book


def _packed(outlook: Outlook) -> dict[str, Array]:
    own = {"theta": outlook.theta[:, outlook.chosen], "memory": outlook.memory}
    return own | {"scores": outlook.scores, "numbers": np.array([outlook.sd, outlook.ranged])}


def _unpacked(arrays: Mapping[str, Array]) -> Outlook | None:
    if not arrays:
        return None
    theta, memory, scores, (sd, ranged) = (
        arrays[x] for x in ("theta", "memory", "scores", "numbers")
    )
    return Outlook(theta, np.arange(LANES), memory, scores, float(sd), bool(ranged))


@dataclass(frozen=True)
class Assets(Allocating):
    """Nothing here depends on the book, so a trade costs no refit."""

    model: Joint
    context: FitContext
    posteriors: Posteriors
    today: Today
    dependence: Dependence
    coming: tuple[Today, ...] = ()  # days that the posteriors have taken in, and this has not

    @property
    def sampling(self) -> Sampling:
        return replace(self.context.sampling, draws=max(LANES, self.context.sampling.draws // 8))

    def following(self, ahead: Observations, days: range, opening: int = 0) -> "Assets":
        tasks = [
            (
                self.model.asset_model,
                self.sampling,
                name,
                outlooks.own_days(self.model.modelled(ahead), k),
                arrays,
                days,
                opening,
            )
            for k, (name, arrays) in enumerate(
                zip(book_of(ahead).names, self.posteriors, strict=True)
            )
        ]
        posteriors, found = zip(*self.context.spread(outlooks.follow, tasks), strict=True)
        return replace(self, posteriors=posteriors, coming=tuple(zip(*found, strict=True)))

    def prepared(self, ahead: Observations, seen: int) -> State:
        return self.following(ahead, range(seen, ahead.size))

    def advance(self, past: Observations) -> tuple[State, Day]:
        if not self.coming:
            return self.prepared(past, past.size - 1).advance(past)
        today = self.coming[0]
        dependence = self.dependence.after(np.array([x.residual if x else math.nan for x in today]))
        day = joint_day((Day(), *(each.day for each in today if each)), math.nan)
        return replace(self, today=today, dependence=dependence, coming=self.coming[1:]), day

    def to_arrays(self) -> dict[str, Array]:
        assert not self.coming
        arrays = prefixed(self.dependence.to_arrays(), "dependence")
        for k, (posterior, outlook) in enumerate(zip(self.posteriors, self.today, strict=True)):
            arrays |= prefixed(posterior, f"assets.{k}.posterior")
            arrays |= prefixed(_packed(outlook), f"assets.{k}.today") if outlook else {}
        return arrays

    def predictive(self, past: Observations, horizon: int, cumulative: bool) -> Parted:
        book = book_of(past)
        if book.bonds:
            return self._repriced(past, book.bonds, horizon, cumulative)
        pricing, weights = book.panel.pricing, _placed(book)
        used = np.flatnonzero(pricing.touched(weights))
        moves, odds = self.moves(past, used, pricing.exposures(weights), horizon, cumulative)
        if not pricing.linear:
            moves.clip(-LARGEST_MOVE, LARGEST_MOVE, out=moves)
        parts = pricing.among(used).parts(moves.T, weights[used]).T
        return Parted(
            pricing.as_return(parts.sum(axis=0)),
            odds,
            parts=parts,
            owners=np.eye(weights.size)[:, used],
            revalued=not pricing.linear,
        )

    def _repriced(
        self, past: Observations, bonds: BondBook, horizon: int, cumulative: bool
    ) -> Parted:
        flows, spread = bonds.flows(past.size), bonds.spread(past.size)
        known = np.array([each is not None for each in self.today])
        used = np.flatnonzero((flows.rates.any(axis=0) @ (spread != 0)) & known)
        if flows.gross and not known[0]:
            raise Undefined("the curve has hardly moved yet")
        exposures = book_of(past).weights @ spread
        moves, odds = self.moves(past, used, exposures, horizon, cumulative)
        parts = flows.changes(
            (spread[:, used] @ moves).clip(-LARGEST_SHIFT, LARGEST_SHIFT).astype(np.float32)
        )
        profit = flows.by_bond.sum(axis=0).astype(np.float32) @ parts
        returns = Pricing().as_return(profit.astype(float))
        return Parted(returns, odds, parts=parts, owners=flows.owners, revalued=True)

    def moves(
        self, past: Observations, used: Array, exposures: Array, horizon: int, cumulative: bool
    ) -> tuple[Array, Array]:
        """Of those columns, by column and path; and the paths' weights."""
        daily, odds = self.scenarios(past, used, exposures, horizon, cumulative)
        return daily[:, 0], odds

    def scenarios(
        self,
        past: Observations,
        used: Array,
        exposures: Array,
        horizon: int,
        cumulative: bool,
        days: int = 1,
    ) -> tuple[Array, Array]:
        """As `moves`, with an axis between the two for the horizon's last `days`."""
        book, sampling = book_of(self.model.modelled(past)), self.context.sampling
        own, paths = self._outlooks(book, used), scenarios.path_count(sampling.draws, horizon)
        if not own:
            return np.zeros((used.size, days, paths)), np.full(paths, 1 / paths)
        stream = Stream(sampling.seed).child("scenarios", horizon, past.size // NOISE_DAYS)
        nu, countdown = self.dependence.degrees, past.columns[COUNTDOWN][-1]
        columns = np.array(list(own), int)
        found, odds = scenarios.simulate(
            self.model.inner,
            list(own.values()),
            self.dependence.covariance(columns, horizon),
            exposures[columns],
            book.of(book.panel.idle)[-1, columns].clip(0),
            scenarios.Setting(
                stream, exposures.size, horizon, cumulative, days, paths, nu, countdown
            ),
        )
        if columns.size == used.size:
            return found, odds
        moves = np.zeros((used.size, days, paths))
        moves[np.searchsorted(used, columns)] = found
        return moves, odds

    def _outlooks(self, book: Book, used: Array) -> dict[int, Outlook]:
        """One with too few returns borrows that of the most volatile; one that is cash has none."""
        found = {k: self.today[k] for k in used.tolist()}
        for k in [k for k, outlook in found.items() if outlook is None]:
            own = book.returns[book.of(book.panel.spans)[:, k] > 0, k]
            if own.size >= outlooks.STAGES[0] and not own.any():
                continue
            if book.panel.pricing.linear or not any(self.today):
                raise Undefined(f"{book.names[k]} has too few values of its own")
            found[k] = max(filter(None, self.today), key=lambda each: each.sd)
        return {k: outlook for k, outlook in found.items() if outlook}

    def covariance(self, past: Observations) -> Array:
        sd = np.array([each.sd if each else 0.0 for each in self.today])
        return self.dependence.covariance(np.arange(sd.size)) * np.outer(sd, sd)

    def summary(self, past: Observations) -> Summary:
        return self.dependence.summary()

    def chains(self, past: Observations) -> NoReturn:
        raise Undefined("only its assets have posteriors")


def _placed(book: Book) -> Array:
    """The book's weights, with that of an unlisted asset spread over those that stand in for it."""
    unlisted = book.of(book.panel.idle)[-1] == UNLISTED
    weights, stand_ins = np.where(unlisted, 0.0, book.weights), book.panel.stand_ins & ~unlisted
    if book.panel.pricing.linear or not unlisted.any():
        return weights
    return weights + stand_ins * book.weights[unlisted].sum() / max(1, stand_ins.sum())
