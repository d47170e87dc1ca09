"""The best way to run a machine that wears out.

    result = hjb.solve(hjb.load("configs/hybrid.yaml", {"stock.backlog_cost": 600}))

Each name is imported when first used, so that reading a result never loads the compiler.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from grids.errors import InputError as InputError
    from hjb.errors import ConvergenceError as ConvergenceError
    from hjb.loading import load as load
    from hjb.solving import solve as solve

_HOMES = {
    "ConvergenceError": "hjb.errors",
    "InputError": "grids.errors",
    "load": "hjb.loading",
    "solve": "hjb.solving",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hjb' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOMES[name]), name)
