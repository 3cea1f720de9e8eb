"""The public surface as plain data: each callable's parameters, and each command's options."""

import inspect

import typer

import bayesvar as bv
from bayesvar.cli import app

MADE_BY_OTHERS = ("Study", "Posterior", "InputError", "BayesvarWarning")
UNDOCUMENTED = {("Curve", "quotes")}


def public_callables():
    found = {name: getattr(bv, name) for name in bv.__all__ if name not in MADE_BY_OTHERS}
    for module in ("figures", "distributions"):
        owner = found.pop(module)
        found |= {f"{module}.{name}": getattr(owner, name) for name in owner.__all__}
    for kind in (bv.Study, bv.Posterior, bv.Curve):
        for name, method in inspect.getmembers(kind, inspect.isfunction):
            if not name.startswith("_"):
                found[f"{kind.__name__}.{name}"] = method
    found["Garch.to_pymc"] = bv.Garch.to_pymc
    found["MrArch.simulate"] = bv.MrArch.simulate
    found["RangeGarch.default_priors"] = bv.RangeGarch.default_priors
    return found


def signatures():
    """Return, by callable and parameter, its position (None for a keyword) and its default."""
    found = {}
    for name, each in public_callables().items():
        function = each.__init__ if inspect.isclass(each) and not inspect.isabstract(each) else each
        parameters = [
            x
            for x in inspect.signature(function).parameters.values()
            if x.name != "self" and x.kind != x.VAR_KEYWORD and (name, x.name) not in UNDOCUMENTED
        ]
        found[name] = {
            x.name: {
                "position": None if x.kind == x.KEYWORD_ONLY else position,
                "default": None if x.default is x.empty else repr(x.default),
            }
            for position, x in enumerate(parameters)
        }
    return found


def command_options():
    """Return, by command and flag, whether it is needed, takes a value and may be repeated."""
    return {
        name: {
            flag: {"needed": x.required, "takes_a_value": not x.is_flag, "repeats": x.multiple}
            for x in command.params
            for flag in x.opts
            if flag.startswith("--")
        }
        for name, command in typer.main.get_command(app).commands.items()
    }
