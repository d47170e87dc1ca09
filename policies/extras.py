"""Libraries that only some users need."""

import importlib
from types import ModuleType

from grids.errors import InputError


def require_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """The module, or an error that says how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the extra '{extra}'. Install it from hjb's folder with: pip install '.[{extra}]'"
        ) from None
