"""numba's options, in one place."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_FOLDER = Path(__file__).parent
_IMPORT = re.compile(r"^from volspill\.kernels\.([\w.]+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a serial, cached kernel that releases the GIL.

    Sums may be reordered, so that they vectorise, but NaN keeps its meaning and division by zero gives
    infinity. A kernel imports others as `from volspill.kernels.<module> import <name>`.
    """
    # numba names a cache file after the function and notices changes to the function's own file only.
    function.__qualname__ += "_" + _source_hash(function.__module__.removeprefix("volspill.kernels."))
    options: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(Function, numba.njit(**options)(function))


@functools.cache
def _source_hash(module: str) -> str:
    """A hash of a kernel module and of every kernel module that it imports."""
    source = (_FOLDER / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")
    imported = "".join(_source_hash(name) for name in _IMPORT.findall(source))
    return hashlib.sha256((source + imported).encode()).hexdigest()[:10]
