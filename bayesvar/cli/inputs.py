"""Telling the user how files were read, and what went wrong with some of them."""

import sys
from collections.abc import Sequence

from bayesvar.data.history import History
from bayesvar.errors import InputError
from bayesvar.files.daily_series import describe
from bayesvar.files.prices import warn_of_oddities


def announce(history: History) -> None:
    print(describe(history.account), file=sys.stderr)
    warn_of_oddities(history)


def raise_together(failures: Sequence[InputError], others_done: bool) -> None:
    messages = list(dict.fromkeys(map(str, failures)))
    if others_done and messages:
        messages.append(
            f"{len(messages)} of the series failed, as listed above. The rest are done."
        )
    if messages:
        raise InputError("\nerror: ".join(messages))
