"""dask, imported when it is first used, so that importing xband stays quick.

SciPy's subpackages load in that way by themselves, after a plain `import scipy`.
"""

# dask needs these two, which cannot be imported once the interpreter has begun to exit.
import concurrent.futures.process
import concurrent.futures.thread  # noqa: F401
import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["dask", "dsa"]


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # Tools that inspect a module probe for such names.
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)


if TYPE_CHECKING:
    import dask
    import dask.array as dsa
else:
    dask, dsa = _Module("dask"), _Module("dask.array")
