"""Ctrl-C and SIGTERM end a command with status 130, wherever they find it."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STOPPED = 130  # as Typer gives for Ctrl-C


@contextmanager
def orderly_stop() -> Iterator[None]:
    """Make sure that an interrupt ends the command with its own status.

    Python drops one that arrives in a finaliser, and a library's clean-up may fail after one.
    """
    asked = False
    report = sys.unraisablehook

    def stop(*_: object) -> None:
        nonlocal asked
        asked = True
        raise KeyboardInterrupt

    def dropped(error: "sys.UnraisableHookArgs") -> None:
        if not asked:
            report(error)
        elif error.exc_type is KeyboardInterrupt:
            threading.Timer(0.01, _thread.interrupt_main, [signal.SIGTERM]).start()

    previous = {signal.SIGTERM: signal.signal(signal.SIGTERM, stop)}
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a background job ignores it
        previous[signal.SIGINT] = signal.signal(signal.SIGINT, stop)
    sys.unraisablehook = dropped
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        if asked:  # the hook stays, as what was left half done is finalised on the way out
            sys.exit(STOPPED)
        sys.unraisablehook = report
