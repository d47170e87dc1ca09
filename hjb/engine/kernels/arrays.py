"""The types of the kernels' arguments, and how the arrays that they share are laid out.

A *line* is all nodes of one axis at fixed other coordinates. It has `tables.length` nodes, padded to `tables.width`.
A *channel* is a move or a cost of a mode, and a *group* is a set of controls that are chosen together.
`hjb.engine.chain.tables` describes the tables of both.

vector    By state. Node i of a line is at `line * width + i`. In the kernels, `here` is `line * width`.
policy    By group and state, flattened. Group 0 has no choice, so row g - 1 holds the action of group g. The
          immediate decisions of a mode come after its other groups.
frozen    By line, slot and node: the rates and factors of one policy. `factors.py` lists the slots.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Singles: TypeAlias = NDArray[np.float32]
Reals: TypeAlias = NDArray[np.floating]
"""In single or double precision."""
Integers: TypeAlias = NDArray[np.signedinteger]
Actions: TypeAlias = NDArray[np.int16]
Flags: TypeAlias = NDArray[np.bool_]

# These two exist only in compiled code, so Python has no type for them.
Pack: TypeAlias = Any
"""One float for each of `LANES` adjacent nodes. `simd.py` has its operations."""
GroupRecord: TypeAlias = Any
"""One entry of `tables.groups`, whose fields numba reads as attributes."""
