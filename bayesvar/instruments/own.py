"""Telling users' own instruments apart, and checking that they keep to the contract."""

import dataclasses
import re
from collections.abc import Mapping
from numbers import Real
from types import CodeType, FunctionType, ModuleType

import numpy as np
import pandas as pd

_DEEPEST = 8


def described(term: object, with_code: bool = False, depth: int = _DEEPEST) -> object:
    """Return JSON that tells two objects apart by what they hold, and perhaps by their code.

    Code differs between versions of Python, so a run folder keeps the description without it.
    """
    term = _contents(term, with_code)
    if depth and isinstance(term, Mapping):
        return {str(name): described(each, with_code, depth - 1) for name, each in term.items()}
    if depth and isinstance(term, list | tuple):
        return [described(each, with_code, depth - 1) for each in term]
    if isinstance(term, Real):
        return repr(float(term))
    return re.sub(" at 0x[0-9a-fA-F]+", "", str(term))  # an address differs in the next process


def _contents(term: object, with_code: bool) -> object:
    if isinstance(term, CodeType):
        return [term.co_code.hex(), term.co_consts, term.co_names]
    if isinstance(term, FunctionType):
        held = [cell.cell_contents for cell in term.__closure__ or ()]
        return [term.__name__, term.__defaults__, held, *[term.__code__] * with_code]
    if isinstance(term, pd.Series | pd.DataFrame | np.ndarray):
        return np.asarray(term).tolist()
    if isinstance(term, type | ModuleType) or not hasattr(term, "__dict__"):
        return term
    fields = dataclasses.fields(term) if dataclasses.is_dataclass(term) else ()
    names = [*vars(term), *(each.name for each in fields), *getattr(term, "__slots__", ())]
    found = {name: getattr(term, name, None) for name in names if name != "last_day"}
    members = vars(type(term)).items() if with_code else ()
    return found | {f"class {name}": x for name, x in members if not name.startswith("_")}
