"""Which series a command is to read from files, and what else is known of them."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayesvar.settings import ReadOptions
from bayesvar.study.exogenous import GivenInputs as GivenInputs


@dataclass(frozen=True)
class SeriesRequest:
    """The files that hold some series, and how to read them."""

    files: Sequence[str]
    reading: ReadOptions
    told: GivenInputs
    columns: Sequence[str] | None = ()  # with none, each file's own choice; None reads all
    covariates: Sequence[str] = ()
