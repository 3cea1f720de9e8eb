"""What this process may use: inside a container, less than the machine has."""

import gc
import math
import os
import shlex
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

import platformdirs

CONTROL_GROUPS = Path("/sys/fs/cgroup")
OWN_GROUPS = Path("/proc/self/cgroup")
# BLAS reads these when it loads. Apple's cannot be limited later, and OpenBLAS would start threads
# that only spin.
SERIAL_BLAS = {"VECLIB_MAXIMUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
OBJECTS_BETWEEN_COLLECTIONS = 50_000


def load_for_good(module: str) -> None:
    """Import a module, and have the garbage collector skip all that exists by then.

    Imports make most of a process's objects, and searching those for garbage finds none. This is
    only for our own processes, and not for a user's Python.
    """
    gc.disable()
    try:
        import_module(module)
    finally:
        gc.freeze()
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        gc.enable()


@cache
def cpu_quota() -> float:
    """Return the container's quota in cores, or infinity if there is none."""
    second = (_numbers(x / "cpu.max") for x in _groups(""))
    first = (
        _numbers(x / "cpu.cfs_quota_us") + _numbers(x / "cpu.cfs_period_us") for x in _groups("cpu")
    )
    shares = [x[0] / x[1] for x in (*second, *first) if len(x) == 2 and min(x) > 0]
    return min(shares, default=math.inf)


def memory() -> float:
    """Return the bytes that all of a run's processes may take together."""
    limits = [math.inf]
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        limits += [limit for group in _groups(controller) for limit in _numbers(group / name)]
    if sys.platform == "win32":
        import psutil

        limits.append(psutil.virtual_memory().total)
    else:
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits += [x for x in resource.getrlimit(resource.RLIMIT_AS)[:1] if x > 0]
    return min(limits)


def _groups(controller: str) -> Iterator[Path]:
    """Yield the process's control group and those above it. Version 2 names no controller."""
    root = CONTROL_GROUPS / controller
    yield root
    with suppress(OSError, ValueError):
        for line in OWN_GROUPS.read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if controller in controllers.split(","):
                own = Path(place.lstrip("/"))
                yield from (root / each for each in (own, *own.parents))


def _numbers(path: Path) -> list[float]:
    """Return the numbers in a file, or none if it is absent or says "max"."""
    try:
        return [float(word) for word in path.read_text().split()]
    except (OSError, ValueError):
        return []


def ensure_writable_caches() -> None:
    """Lend ArviZ and PyTensor a passing folder if they cannot write, as importing would fail."""
    if not _is_writable(platformdirs.user_cache_path("arviz")):
        on_windows = sys.platform == "win32"
        variable = "WIN_PD_OVERRIDE_LOCAL_APPDATA" if on_windows else "XDG_CACHE_HOME"
        os.environ[variable] = _scratch().name
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags and not _is_writable(pytensor_folder()):
        # PyTensor splits its flags as a POSIX shell would, which drops a bare backslash.
        lent = shlex.quote(f"base_compiledir={_scratch().name}")
        os.environ["PYTENSOR_FLAGS"] = f"{flags},{lent}".lstrip(",")


def pytensor_folder() -> Path:
    """Return where PyTensor keeps compiled code, unless it is told otherwise."""
    if sys.platform == "win32" and "LOCALAPPDATA" in os.environ:
        return Path(os.environ["LOCALAPPDATA"], "PyTensor")
    return Path(os.environ.get("HOME") or os.path.expanduser("~"), ".pytensor")


def _is_writable(folder: Path) -> bool:
    """Tell whether a folder can be written or made. A user with no home gets a relative one."""
    try:
        nearest = next(each for each in (folder, *folder.parents) if each.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError:
        return False
    return folder.is_absolute()


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="bayesvar-", ignore_cleanup_errors=True)
