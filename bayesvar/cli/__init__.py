"""The `bayesvar` command. Commands import the numerical code only when they run."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable
from functools import partial, wraps
from pickle import UnpicklingError
from typing import Annotated, NoReturn

import typer

from bayesvar import __version__, machine
from bayesvar.cli import (
    allocate,
    backtest,
    bonds,
    capital,
    contributions,
    demo,
    diagnose,
    explain,
    forecast,
    limits,
    portfolio,
    report,
    returns,
    run,
    scenarios,
    screen,
    stress,
    style,
    update,
    what_if,
)
from bayesvar.cli.interrupts import orderly_stop
from bayesvar.errors import BayesvarWarning, InputError, say

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _explaining_damage(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that it explains a damaged cache, where Typer would say "Aborted!"."""

    @wraps(command)
    def guarded(**options: object) -> None:
        if "numba" not in sys.modules:  # or else someone's own Python is calling
            machine.load_for_good("bayesvar.api.study")
        try:
            command(**options)
        except (EOFError, UnpicklingError) as error:
            raise InputError(
                f"A library's cache of compiled code is damaged ({error}). Delete the folder "
                f"{machine.pytensor_folder()}, and try again."
            ) from None

    return guarded


for command in (
    demo.demo,
    forecast.forecast,
    run.run,
    update.update,
    returns.returns,
    backtest.backtest,
    capital.capital,
    diagnose.diagnose,
    report.report,
    screen.screen,
    portfolio.portfolio,
    contributions.contributions,
    explain.explain,
    what_if.what_if,
    stress.stress,
    scenarios.scenarios,
    limits.limits,
    bonds.bonds,
    allocate.allocate,
    style.style,
):
    app.command()(_explaining_damage(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bayesvar {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Daily Bayesian Value-at-Risk from a file of prices, with backtests and capital.

    Start with bayesvar demo, or with bayesvar forecast FILE.
    """


def main() -> None:
    """Run the command, and turn any bad input into one message and exit status 2."""
    for name, value in machine.SERIAL_BLAS.items():  # before a command imports NumPy
        os.environ.setdefault(name, value)
    atexit.register(gc.freeze)  # a last search for garbage would only delay the exit
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack the letters of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", BayesvarWarning)
        warnings.showwarning = partial(_show_warning, set())
        try:
            with orderly_stop():
                app(prog_name="bayesvar")
        except InputError as error:
            _fail(str(error))
        except MemoryError:
            _fail("Out of memory. Use fewer --draws or --workers, or a shorter --horizon.")
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except OSError as error:
            where = f" ({error.filename})" if error.filename else ""
            _fail(f"{error.strerror or error}{where}. Check the path, permissions and free space.")


def _fail(message: str) -> NoReturn:
    say(f"error: {message}")
    sys.exit(2)


def _show_warning(shown: set[str], message: object, *_: object, **__: object) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        say(f"warning: {message}")
