"""Let a model with our plugins be freed as promptly and quietly as one without."""

from __future__ import annotations

import atexit
import weakref
from functools import partial
from typing import Any

import pyscipopt

_models: dict[int, weakref.ref[pyscipopt.Model]] = {}


def release(plugin: Any) -> Any:
    """Take over a plugin's reference to its model, and return a weak one.

    The cycle would keep a dropped model's memory until the next full garbage collection.
    """
    model, plugin.model = plugin.model, None
    if isinstance(model, weakref.ProxyTypes):  # PySCIPOpt 6.0 has done this already
        return model
    key = id(model)
    _models[key] = weakref.ref(model, partial(_models.pop, key))
    return weakref.proxy(model)


@atexit.register
def _free_models() -> None:
    """Later in the interpreter's exit, Python callbacks no longer work."""
    for reference in list(_models.values()):
        if (model := reference()) is not None and hasattr(model, "free"):
            model.free()
