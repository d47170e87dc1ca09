"""The best way to run a machine that wears out.

    result = hjb.solve(hjb.load("configs/hybrid.yaml", {"stock.backlog_cost": 600}))

`__init__.pyi` lists the public names. Each is imported when first used, so that reading a result
never loads the compiler.
"""

import ast as _ast
from importlib import import_module as _import_module
from pathlib import Path as _Path

_HOMES = {
    alias.asname or alias.name: (str(line.module), alias.name)
    for line in _ast.parse(_Path(__file__).with_suffix(".pyi").read_text()).body
    if isinstance(line, _ast.ImportFrom)
    for alias in line.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'hjb' has no attribute '{name}'")
    module, original = _HOMES[name]
    return getattr(_import_module(module), original)


def __dir__() -> list[str]:
    return __all__
