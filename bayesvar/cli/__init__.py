"""The `bayesvar` command. Commands import the numerical code only when they run."""

import os
import sys
import warnings
from typing import Annotated, Any, NoReturn

import typer

from bayesvar import __version__
from bayesvar.cli import demo, run
from bayesvar.errors import BayesvarWarning, InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (demo.demo, run.run):
    app.command()(command)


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
    """Daily Bayesian Value-at-Risk from a file of prices, with backtests and Basel capital.

    Start with: bayesvar demo
    """


def main() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("always", BayesvarWarning)
        warnings.showwarning = _show_warning
        try:
            app(prog_name="bayesvar")
        except InputError as error:
            _fail(str(error))
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except OSError as error:
            where = f" ({error.filename})" if error.filename else ""
            _fail(f"{error.strerror or error}{where}. Check the path, permissions and free space.")


def _fail(message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
