"""How kernels are compiled and cached.

Kernels are built without numba's runtime, so they cannot allocate and count no references.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_CORE = Path(__file__).parents[1]
_SOURCES = sorted([*_CORE.glob("kernels/*.py"), *_CORE.glob("chains/*.py")])
DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:16]

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel that is small and hot enough to be copied into its callers."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    # numba's cache misses a change in a callee's file, but it names its files after the
    # function: with the digest in the name, any change to any kernel compiles afresh.
    function.__qualname__ += f"_{DIGEST}"
    return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)


def is_cached(entry: Any) -> bool:
    """Whether an entry point has been compiled to disk."""
    return any(Path(entry.stats.cache_path).glob(f"*{entry.py_func.__qualname__}*.nbi"))
