"""From a user's shocks, such as "sector:banks" by -20%, to the moves of a market's factors."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from bayesvar.books import groups
from bayesvar.books.book import Position
from bayesvar.books.oversight import Shock
from bayesvar.books.portfolio import Portfolio
from bayesvar.errors import InputError, warn
from bayesvar.formatting import counted
from bayesvar.market.currencies import as_pair
from bayesvar.market.market import LARGEST_SHIFT
from bayesvar.market.names import nearest_names

LEAST_SHARE = 1e-12  # of its level, which a price keeps after a shock of -100%
FACTOR = "factor"
CURVE = "curve"
CURRENCY = "currency"
GROUP = "group"


class Target(NamedTuple):
    """What a name stands for."""

    kind: str
    powers: dict[str, float]  # by factor; -1 for a rate of exchange that falls as a currency rises
    positions: Sequence[Position] = ()  # of a group: all that it has ever held


def target_of(text: str, portfolio: Portfolio) -> Target:
    """Return what a shock's text names: a factor, or else a curve, a currency or a group.

    A name that could be several of the latter needs its kind, as in "curve:USD".
    """
    market = portfolio.market
    if text in market.factors:
        return Target(FACTOR, {text: 1.0})
    kind, *rest = (part.strip() for part in re.split("[:=]", text, maxsplit=1))
    is_titled = kind.lower() in (CURVE, CURRENCY) and (rest or "" in market.data.curves)
    name = "".join(rest) if is_titled else text
    found = {CURVE: _of_curve(name, portfolio), CURRENCY: _of_currency(name.upper(), portfolio)}
    found = {k: x for k, x in found.items() if x and (k == kind.lower() or not is_titled)}
    if is_titled and not found:
        choices = ", ".join(market.data.curves if kind.lower() == CURVE else _currencies(portfolio))
        raise InputError(f"the run has no {kind} {name!r}. It has: {choices or 'none'}.")
    titles = [x for x in groups.titles_with(text, portfolio.book) if x != CURRENCY]
    if len(found) + bool(titles) > 1:
        spelled = " or ".join(f"{title}:{text}" for title in [*found, *titles])
        raise InputError(f"{text!r} can mean several things. Write {spelled}.")
    if found:
        return Target(*found.popitem())
    if not (titles or kind.lower() in groups.titles_of(portfolio.book)):
        near = nearest_names(text, list(market.factors))
        hint = f"Did you mean {' or '.join(near)}?" if near else "Name a column of the prices."
        raise InputError(f"{text!r} is no factor, curve, currency or group of this run. {hint}")
    members = groups.members(text, portfolio.book)
    return Target(GROUP, {}, [x for x in portfolio.book.positions if x in members])


def shocked_moves(shocks: Sequence[Shock], portfolio: Portfolio) -> dict[str, float]:
    """Return each shocked factor's move, in the units of `Scenarios`.

    A shock to a factor by its name overrides one to its curve, currency or group.
    """
    targets = {shock: target_of(shock.target, portfolio) for shock in shocks}
    named = {shock.target for shock, target in targets.items() if target.kind == FACTOR}
    moves: dict[str, float] = {}
    causes: dict[str, Shock] = {}
    for shock, target in targets.items():
        for name, power in (target.powers or _prices_in(target, shock, portfolio)).items():
            if name in named and target.kind != FACTOR:
                continue
            move = power * _move(shock, name, portfolio)
            earlier = causes.setdefault(name, shock)
            if target.kind == targets[earlier].kind == CURRENCY:  # both of a pair's may move
                moves[name] = moves.get(name, 0.0) + move
            elif moves.setdefault(name, move) != move:
                raise InputError(
                    f"{earlier} and {shock} both move {name}. Give that one shock, by its own name."
                )
    return moves


def _of_curve(name: str, portfolio: Portfolio) -> dict[str, float]:
    curve = portfolio.market.data.curves.get(name)
    return dict.fromkeys(curve.names if curve else (), 1.0)


def _of_currency(code: str, portfolio: Portfolio) -> dict[str, float]:
    pairs = {name: pair for name in portfolio.market.columns if (pair := as_pair(name))}
    return {name: 1.0 if pair[0] == code else -1.0 for name, pair in pairs.items() if code in pair}


def _currencies(portfolio: Portfolio) -> list[str]:
    return sorted({code for name in portfolio.market.columns for code in as_pair(name) or ()})


def _prices_in(target: Target, shock: Shock, portfolio: Portfolio) -> dict[str, float]:
    """Return the prices that a group's positions read at the last close."""
    if not any(position.instrument.prices for position in target.positions):
        raise InputError(
            f"nothing in {shock.target!r} has a price to shock. For bonds, shock their curve or "
            "spread, as in curve:USD; for cash, its currency, as in currency:EUR."
        )
    units = portfolio.holdings.units
    held = [position for position in target.positions if position in units]
    unpriced = [x for x in held if x.risky and not x.instrument.prices]
    if unpriced:
        warn(
            f"The shock to {shock.target} moves prices alone, and so not "
            f"{counted(len(unpriced), 'position')} such as {unpriced[0].label}. Shock their "
            "curves, spreads or currencies too."
        )
    return {name: 1.0 for position in held for name in position.instrument.prices}


def _move(shock: Shock, name: str, portfolio: Portfolio) -> float:
    market = portfolio.market
    if market.has_stand_in(name):
        return _move_of_price(shock)
    if shock.unit == "%":
        raise InputError(
            f"{name} moves by points, so {shock} could mean two things. Write one point as 1, or "
            "as 100bp."
        )
    if name in market.volatilities:
        level = market.levels[-1, market.factors[name]]
        if level + shock.size <= 0:
            raise InputError(f"{shock} takes {name} from {level:g} below zero. Give less.")
        return 100 * math.log1p(shock.size / level)
    if abs(shock.size) > LARGEST_SHIFT and not portfolio.linear:
        raise InputError(f"{shock} is in points. For basis points, write {shock.size:g}bp.")
    return shock.size


def _move_of_price(shock: Shock) -> float:
    if shock.unit == "points":
        raise InputError(f"{shock.target} is a price. Give its shock in percent, as -20 or -20%.")
    if shock.size < -100:
        raise InputError(f"{shock} would take a price below zero. Give at least -100 percent.")
    if 0 < abs(shock.size) < 1 and not shock.unit:
        warn(f"The shock to {shock.target} is {shock.size:g}%. Write 20% as 20, not as 0.2.")
    return 100 * math.log(max(1 + shock.size / 100, LEAST_SHARE))
