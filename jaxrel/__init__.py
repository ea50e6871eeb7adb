"""Reliability of dynamic systems in JAX."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from jaxrel._api import *  # noqa: F403
else:
    # JAX loads on first use, so that the command can take over Ctrl-C before that.
    def __getattr__(name: str) -> Any:
        api = importlib.import_module("jaxrel._api")
        if name != "__all__" and name not in api.__all__:
            raise AttributeError(f"module 'jaxrel' has no attribute {name!r}")
        globals()[name] = getattr(api, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__getattr__("__all__")})
