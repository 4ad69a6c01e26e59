"""How kernels are compiled and cached.

Kernels are built without numba's runtime, so they cannot allocate and count no references.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import parse_assembly
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_CORE = Path(__file__).parents[1]
_SOURCES = sorted([*_CORE.glob("kernels/*.py"), *_CORE.glob("chains/*.py")])
DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:16]

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class _UnfinishedLibrary(JITCodeLibrary):
    """Code that is only ever linked into an entry point.

    numba optimises and emits every function with all its callees, again at each level of calls.
    Leaving both to the entry point makes the first compile much shorter. These hooks are
    private to numba, which is why its minor version is pinned.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # numba writes to each function's environment variable, so those alone are emitted.
        code: Any = self._final_module
        names = [g.name for g in code.global_variables if "NumbaEnv" in g.name]
        slots = "".join(f'@"{name}" = common global ptr null\n' for name in names)
        self._final_module = parse_assembly(slots)
        super()._finalize_final_module()
        self._final_module = code


class _LinkOnly(Compiler):
    def __init__(self, typing: Any, target: Any, _library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _UnfinishedLibrary(target.codegen(), "kernel"), *rest)


_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _LinkOnly}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call."""
    return numba.njit(**_INNER)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel that is small and hot enough to be copied into its callers."""
    return numba.njit(forceinline=True, **_INNER)(function)


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    # numba's cache misses a change in a callee's file, but it names its files after the
    # function: with the digest in the name, any change to any kernel compiles afresh.
    function.__qualname__ += f"_{DIGEST}"
    return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)


def is_cached(entry: Any) -> bool:
    """Whether an entry point has been compiled to disk."""
    return any(Path(entry.stats.cache_path).glob(f"*{entry.py_func.__qualname__}*.nbi"))
