"""Imports of optional dependencies."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or raise ImportError with the command that installs the extra that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs the '{extra}' extra of scip_cmplin ({error}); "
            f'in a checkout of scip_cmplin, run: pip install ".[{extra}]"',
            name=module,
        ) from error
