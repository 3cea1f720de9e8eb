"""How kernels are compiled and cached."""

import math
import pickle
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., object])
GENERATED = "bayesvar_step_"  # starts the name of each generated module
SECONDS_BETWEEN_NOTICES = 3.0
_DIGEST_BYTES = sha256().digest_size


@cache
def digest_of(*packages: str) -> str:
    root = Path(__file__).parents[1]
    files = sorted(path for package in packages for path in (root / package).rglob("*.py"))
    return sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


class _CheckedFiles(caching.IndexDataCacheFile):
    """Cache files with a digest before the machine code, which would crash if damaged."""

    def save(self, key: object, data: object) -> None:
        super().save(key, (key, data))

    def load(self, key: object) -> object:
        """Return the code only if it is this key's: a damaged index could lead to another's."""
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == key else None

    def _save_data(self, name: str, data: object) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(sha256(content).digest() + content)

    def _load_data(self, name: str) -> tuple[object, object] | None:
        saved = Path(self._data_path(name)).read_bytes()
        digest = saved[:_DIGEST_BYTES]
        content = saved[_DIGEST_BYTES:]
        return pickle.loads(content) if sha256(content).digest() == digest else None


class _ForgivingCache(caching.FunctionCache):
    """A damaged file, or a full disk, costs a compilation and not the run."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def is_empty(self) -> bool:
        return not Path(self._cache_file._index_path).exists()

    def load_overload(self, signature: object, context: object) -> object:
        """Load machine code with numba's runtime alone. Numba would load its whole compiler."""
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: object) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(*arguments)


def _compile(function: Function, fastmath: set[str], **options: object) -> Function:
    # Full fastmath would let LLVM assume that NaN and inf never occur, and kernels test for both.
    options |= {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    options["no_cfunc_wrapper"] = True  # an entry for C callers, which only costs compile time
    # Numba's cache watches only a kernel's own file, but it is filed under the kernel's name.
    function.__qualname__ += f"_{digest_of('kernels')[:12]}"
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError):  # neither the install nor the user's cache folder is writable
        compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function on arrays, and cache its machine code."""
    return _compile(function, {"contract"})


def summing_kernel(function: Function) -> Function:
    """Compile a kernel whose sums may be reordered, which lets them use vector lanes.

    It is pasted into any kernel that calls it. Otherwise a process that compiled it would call its
    own copy, and one that loaded the caller from the cache another, which sums in another order.
    """
    return _compile(function, {"contract", "reassoc", "nsz"}, forceinline=True)


def inlined(function: Function) -> Function:
    """Compile a scalar helper that dissolves into its caller's loop, so that loop vectorises."""
    return _compile(function, {"contract"}, forceinline=True)


def template(function: Function) -> Function:
    """Compile a loop that is pasted into each caller, and so is specialised for its constants."""
    return _compile(function, {"contract"}, inline="always")


def will_be_cached(compiled: Callable[..., object]) -> bool:
    """Tell whether a kernel has no machine code on disk yet, and has a place there for it."""
    saved = compiled._cache  # type: ignore[attr-defined]
    return isinstance(saved, _ForgivingCache) and saved.is_empty()


class _CompileNotice(event.Listener):
    """A listener that explains the first run's wait. Numba calls it on a cache miss."""

    def __init__(self) -> None:
        self._compiled = 0
        self._last_said = -math.inf

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""  # generated code has none
        if not module.startswith((f"{__package__}.", GENERATED)):
            return
        is_watched = sys.stderr is not None and sys.stderr.isatty()
        if not self._compiled:
            self._say("which takes a while but is done only once")
        elif is_watched and time.monotonic() > self._last_said + SECONDS_BETWEEN_NOTICES:
            self._say(f"{self._compiled} so far")
        self._compiled += 1

    def on_end(self, ended: event.Event) -> None:
        pass

    def _say(self, progress: str) -> None:
        print(f"bayesvar: compiling kernels for this CPU, {progress}", file=sys.stderr)
        self._last_said = time.monotonic()


event.register("numba:compile", _CompileNotice())
