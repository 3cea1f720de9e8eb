"""What is refused or doubted in a user's sizes, before they become a book."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from bayesvar.books.portfolio import Terms
from bayesvar.data.returns import Label
from bayesvar.errors import InputError, warn
from bayesvar.formatting import label
from bayesvar.market.currencies import Rate, as_pair
from bayesvar.market.names import nearest_names


def refuse_unknown(names: list[str], columns: Sequence[str]) -> None:
    """Refuse those assets, which the prices lack, and suggest the nearest columns."""
    if not names:
        return
    guesses = {name: nearest_names(name, columns) for name in names[:8]}
    each = [
        f"{x!r}" + f" (perhaps {' or '.join(near)})" * bool(near) for x, near in guesses.items()
    ]
    more = f" and {len(names) - len(each):,} more" * (len(names) > len(each))
    raise InputError(
        f"Unknown asset in the weights {', '.join(each)}{more}: the prices have no such column. "
        f"Add it, or choose from: {', '.join(columns[:30])}{', ...' * (len(columns) > 30)}."
    )


def check_homes(fx: Mapping[str, str], terms: Terms) -> None:
    """Warn of rates that convert into different currencies, as one that is upside down does."""
    homes = {}
    for spelled in terms.fx.values() if fx else ():
        ((column, power),) = Rate.spelled(spelled).legs
        pair = as_pair(column)
        if pair:
            homes[spelled] = pair[1] if power > 0 else pair[0]
    if len({*homes.values(), terms.currency} - {None}) > 1:
        each = ", ".join(f"{rate} gives {home}" for rate, home in homes.items())
        own = f", and the book is in {terms.currency}" * bool(terms.currency)
        warn(
            f"The rates of exchange fit no one home currency: {each}{own}. To divide by a rate, "
            "write it as 1/USDJPY."
        )


def warn_of_dropped(listed: Mapping[Label, set[str]]) -> None:
    """Warn of a date whose rows leave out most of the assets that the date before it lists."""
    for (_, before), (day, now) in pairwise(sorted(listed.items())):
        if 2 * len(before - now) > len(before) >= len(now):
            warn(
                f"The positions of {label(day)} leave out {len(before - now)} of the "
                f"{len(before)} assets before them, which so count as sold: each date gives the "
                "whole book. If the rows are trades, give them as --trades (trades=)."
            )
            return
