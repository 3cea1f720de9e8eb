"""The latest figures for another book, or for this one after some trades."""

import math
from dataclasses import replace

import pandas as pd

from bayesvar.books.book import Statement
from bayesvar.books.changing import traded
from bayesvar.books.holding import Holding
from bayesvar.books.ledger import Ledger
from bayesvar.books.portfolio import Portfolio
from bayesvar.books.trades import Trades
from bayesvar.data.lags import in_few_lines, lags
from bayesvar.distributions.predictive import Undefined
from bayesvar.errors import InputError, warn
from bayesvar.formatting import counted, label
from bayesvar.settings import Level
from bayesvar.study.book_risk.valuation import Risk, Valuation
from bayesvar.study.inputs import Inputs, check_instruments

FIGURES = ["var", "es", "var_money", "es_money"]


def trial_book(old: Portfolio, holding: Holding, inputs: Inputs) -> Portfolio:
    """Return the portfolio with that book, or those trades, from its last close."""
    last_close = old.returns.index[-1]
    if isinstance(holding, Trades):
        holding = holding.made_after(last_close)
        old = _open_to_trades(old)
    if holding.dated or (holding.sizes is None and holding.value is None):
        raise InputError("Give one book, with no dates: its rows, or its sizes by asset.")
    new = traded(old, holding, {})
    check_instruments(inputs.models.at_hand, new)
    if new.followed_agreement(old) < len(new.returns):
        raise InputError(
            "That book has closes or spreads that the run has not followed up to "
            f"{label(new.returns.index[-1])}. Make the trade in an update, on a copy."
        )
    held = new.holdings
    for position in held.statement.sizes.keys() - held.units.keys():
        warn(f"{position.label} has expired or been redeemed, so it adds no risk.")
    for line in in_few_lines(lags({old.name: new}, {})):
        warn(line)
    return new


def refuse_trades_if_short(holding: Holding | None, inputs: Inputs) -> None:
    """Refuse a trade, or with None a hedge, in a run that holds the opposite of its book.

    Dated trades pass, as they only continue the list that the run was made from.
    """
    is_trade = holding is None or (isinstance(holding, Trades) and not holding.dated)
    if is_trade and inputs.settings.measures.side == "short":
        raise InputError(
            "With side short, the run holds the opposite of its book, so a purchase could mean "
            "either. Give the whole book, or start a run whose short positions are negative."
        )


def warn_if_meant_as_trades(old: Portfolio, new: Portfolio) -> None:
    before, after = (len(each.ledger.statement(-1).sizes) for each in (old, new))
    if 4 * after <= before:
        warn(
            f"That book of {counted(after, 'position')} takes the place of all {before:,}. To add "
            "its rows to the book, give them as --trades (trades=)."
        )


def changes(valuation: Valuation, new: Portfolio) -> pd.DataFrame:
    """Return a row per horizon and alpha, with the new book's figures and their change."""
    measures = valuation.settings.measures
    rows = []
    for horizon in measures.horizon:
        try:
            risks = valuation.of_book(horizon, new)
        except Undefined as reason:
            raise InputError(
                f"{valuation.model} has no forecast for that book: {reason}."
            ) from None
        for alpha, after in zip(measures.alpha, risks, strict=True):
            level = Level(alpha, horizon)
            keys = {"model": valuation.model, "horizon": horizon, "alpha": alpha}
            rows.append(keys | compared(valuation.published(level), after, new))
    return pd.DataFrame(rows).assign(method=valuation.method)


def compared(before: Risk, after: Risk, book: Portfolio) -> dict[str, float]:
    """Return the figures that `book` has after a trade, and then their changes."""
    names = FIGURES[:2] if math.isnan(book.values()[-1]) else FIGURES
    figures = {name: getattr(after, name) for name in names}
    return figures | {f"{name}_change": x - getattr(before, name) for name, x in figures.items()}


def _open_to_trades(old: Portfolio) -> Portfolio:
    """Return it with its last close's book as its last, and with any weights as money."""
    held = old.ledger.statement(-1)
    capital = old.values()[-1]
    if held.weighted and not math.isnan(capital):
        held = Statement(None, {position: capital * x for position, x in held.sizes.items()})
    elif held is old.book.statements[-1]:
        return old
    book = old.book.then([replace(held, day=old.returns.index[-1])])
    return replace(old, ledger=Ledger(old.market, book))
