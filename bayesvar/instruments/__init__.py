"""A file per kind of instrument, and the table of their types. They know nothing of models."""

from bayesvar.instruments.base import Instrument
from bayesvar.instruments.bond import Bond
from bayesvar.instruments.cash import Cash
from bayesvar.instruments.forward import Forward
from bayesvar.instruments.future import Future
from bayesvar.instruments.option import Call, Put
from bayesvar.instruments.share import Level, Share

TYPES: dict[str, type[Instrument]] = {
    kind.type: kind for kind in (Share, Cash, Future, Forward, Bond, Call, Put)
}
SAVED_TYPES = TYPES | {Level.type: Level}  # which no row of a book can name
