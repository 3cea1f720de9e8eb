"""What a local worker does before its first task. It imports little, so that it runs first."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress

from bayesvar.machine import load_for_good

# Workers write checkpoints, so an orphan must be gone before another run can have come as far.
SECONDS_BETWEEN_LOOKS = 0.05


def start(parent: int) -> None:
    """Leave Ctrl-C to the parent, never outlive it, and load the daily loop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def exit_with_the_parent() -> None:
        _wait_for_the_end_of(parent)
        os._exit(1)

    threading.Thread(target=exit_with_the_parent, daemon=True).start()
    load_for_good("bayesvar.study.runner")


def _wait_for_the_end_of(parent: int) -> None:
    """Wait until the parent has ended, even if it is killed outright."""
    if sys.platform == "win32":  # where an orphan keeps its parent's number
        import psutil

        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            time.sleep(SECONDS_BETWEEN_LOOKS)
