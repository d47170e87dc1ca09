"""The best way to run a machine that wears out.

    result = hjb.solve(hjb.load("configs/hybrid.yaml", {"stock.backlog_cost": 600}))

`__init__.pyi` lists the public names. Each is imported when first used, so that reading a result
never loads the compiler.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
