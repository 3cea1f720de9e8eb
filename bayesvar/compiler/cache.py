"""Generated source in the user's cache folder, where numba keeps its machine code beside it.

A module is named by a digest of its source and of every hand-written kernel, so no edit can leave
a stale one. Nothing is ever generated into, or run from, a run folder.
"""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import ModuleType

import platformdirs

from bayesvar.kernels.jit import GENERATED, digest_of

_lock = threading.Lock()


def folder() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen:
        return Path(chosen, "bayesvar-steps")
    return platformdirs.user_cache_path("bayesvar", appauthor=False) / "steps"


def module_name(source: str) -> str:
    return GENERATED + sha256((digest_of("kernels") + source).encode()).hexdigest()[:24]


@cache
def module_of(source: str) -> ModuleType:
    """Return generated source as a module.

    What runs is always `source` itself. The file only gives numba a place for its cache.
    """
    name = module_name(source)
    path = folder() / f"{name}.py"
    with _lock:
        if name not in sys.modules:
            kept = _read(path) == source or _write(path, source)
            module = ModuleType(name)
            exec(compile(source, str(path) if kept else f"<{name}>", "exec"), vars(module))
            sys.modules[name] = module
    return sys.modules[name]


def remembered(key: str, make: Callable[[], str]) -> str:
    """Return a built-in step's source from the cache, or `make` it and keep it there.

    A later process then need not trace the step.
    """
    known = key + digest_of("kernels", "compiler", "models")
    pointer = folder() / f"{sha256(known.encode()).hexdigest()[:24]}.name"
    name = _read(pointer)
    source = _read(folder() / f"{name}.py") if name.isidentifier() else ""
    if module_name(source) != name:
        source = make()
        _write(pointer, module_name(source))
    return source


def noted(key: str, make: Callable[[], str]) -> str:
    """Return text about a built-in prior from the cache, or `make` it and keep it there.

    A digest before the text shows whether it is whole.
    """
    known = key + digest_of("priors", "models")
    path = folder() / f"{sha256(known.encode()).hexdigest()[:24]}.note"
    digest, _, text = _read(path).partition("\n")
    if digest != sha256(text.encode()).hexdigest():
        text = make()
        _write(path, f"{sha256(text.encode()).hexdigest()}\n{text}")
    return text


def _read(path: Path) -> str:
    try:
        return path.read_text("ascii")
    except (OSError, ValueError):
        return ""


def _write(path: Path, text: str) -> bool:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, "ascii")
        # Numba's cache follows the file's time, which must not depend on which process wrote it.
        os.utime(draft, (10**9, 10**9))
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        return False
    return True
