"""From a step to its runner. PyTensor is imported only where a step must be traced."""

from bayesvar.compiler.cache import remembered
from bayesvar.compiler.runner import Compiled, Runner
from bayesvar.compiler.step import Step
from bayesvar.errors import InputError

_BUILT_IN: dict[str, Runner] = {}


def runner_of(step: Step) -> Runner:
    """Return a compiled runner if the compiler knows every op, and otherwise an interpreter."""
    from bayesvar.compiler.interpreter import Interpreted
    from bayesvar.compiler.lowering import UnknownOp

    try:
        return Compiled(_source(step))
    except UnknownOp as unknown:
        return Interpreted(step, str(unknown))
    except InputError:
        raise
    except (IndexError, ValueError):
        return Interpreted(step, "code that needs the draws as a vector", on_vectors=True)


def built_in_runner(step: Step) -> Runner:
    """Return the runner of one of the package's own steps, which its `repr` identifies."""
    key = repr(step)
    if key not in _BUILT_IN:
        _BUILT_IN[key] = Compiled(remembered(key, lambda: _source(step)))
    return _BUILT_IN[key]


def _source(step: Step) -> str:
    from bayesvar.compiler.source import source_of

    return source_of(step)
