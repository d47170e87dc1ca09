"""Formulas as instructions for the register machine in `kernels/formulas.py`."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from grids.errors import InputError
from hjb.problem.expression import Expr, walk
from hjb.simulation.kernels.formulas import COPY, INSTRUCTIONS


class Assembler:
    """The first registers hold the `names`, and the next `reserved` ones are left for results."""

    def __init__(self, names: Sequence[str], reserved: int) -> None:
        self.names = {name: register for register, name in enumerate(names)}
        self.registers = [0.0] * (len(names) + reserved)
        self.rows: list[tuple[int, ...]] = []
        self._constants: dict[float, int] = {}

    def add(self, results: Mapping[int, Expr]) -> tuple[int, int]:
        """Append a program that puts formulas into registers. Returns its first row, and the row after its last."""
        first, _, places = self.add_anywhere(list(results.values()))
        self.rows += [(COPY, register, place, 0, 0) for register, place in zip(results, places, strict=True)]
        return first, len(self.rows)

    def add_anywhere(self, results: Sequence[Expr]) -> tuple[int, int, list[int]]:
        """Append a program that works out formulas. Returns its rows as `add` does, and each formula's register."""
        first = len(self.rows)
        places: dict[Expr, int] = {}
        done: dict[tuple[int, ...], int] = {}
        for node in walk(*results):
            args = [places[arg] for arg in node.args]
            if node.op == "constant":
                places[node] = self._constants.get(node.payload) or self._constants.setdefault(
                    node.payload, self.new(node.payload)
                )
            elif node.op == "symbol":
                places[node] = self.names[node.payload]
            elif node.op == "within":
                places[node] = args[0]
            elif node.op == "call":
                raise InputError(
                    f"a function of {', '.join(sorted(node.names))} cannot be simulated. Write it with arithmetic, "
                    "comparisons, np.where, np.clip, numpy's elementary functions and the usual ones of scipy.special."
                )
            else:
                instruction = (INSTRUCTIONS.index(node.op), *args, 0, 0)[:4]
                if instruction not in done:
                    done[instruction] = self.new(0)
                    self.rows.append((instruction[0], done[instruction], *instruction[1:]))
                places[node] = done[instruction]
        return first, len(self.rows), [places[expr] for expr in results]

    def code(self) -> NDArray[np.uint32]:
        return np.array(self.rows, np.uint32).reshape(-1, 5)

    def new(self, number: float = 0) -> int:
        """A further register."""
        self.registers.append(number)
        return len(self.registers) - 1
