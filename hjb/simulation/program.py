"""Formulas as instructions for the register machine in `kernels/formulas.py`."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from grids.errors import InputError
from hjb.problem.expression import Expr, walk
from hjb.simulation.kernels.formulas import COPY, INSTRUCTIONS

Program = tuple[int, int]
"""Its first row of the code, and the row after its last."""
NO_PROGRAM: Program = (0, 0)
MOST_ARGUMENTS = 3
"""A row has an instruction, the register of its result, and so many of arguments, as `where` needs."""


class Assembler:
    """Gathers programs and their registers. The first hold the `names`, and the next `reserved` are for results."""

    def __init__(self, names: Sequence[str], reserved: int) -> None:
        self.names = {name: register for register, name in enumerate(names)}
        self.registers = [0.0] * (len(names) + reserved)
        self._rows: list[tuple[int, ...]] = []
        self._constants: dict[float, int] = {}

    def add(self, results: Mapping[int, Expr]) -> Program:
        """Append a program that puts formulas into the given registers."""
        (first, _), sources = self.add_anywhere(list(results.values()))
        for register, source in zip(results, sources, strict=True):
            self._add_row(COPY, register, [source])
        return first, len(self._rows)

    def add_anywhere(self, results: Sequence[Expr]) -> tuple[Program, list[int]]:
        """Append a program that works out formulas. Returns it, and the register in which it leaves each."""
        first = len(self._rows)
        register_of: dict[Expr, int] = {}
        # The register of each operation on given arguments, so that none is repeated.
        computed: dict[tuple[str, tuple[int, ...]], int] = {}
        for node in walk(*results):
            arguments = [register_of[argument] for argument in node.args]
            if node.op == "constant":
                register_of[node] = self._constant(node.payload)
            elif node.op == "symbol":
                register_of[node] = self.names[node.payload]
            elif node.op == "within":
                register_of[node] = arguments[0]
            elif node.op == "call":
                raise InputError(
                    f"a function of {', '.join(sorted(node.names))} cannot be simulated. Write it with arithmetic, "
                    "comparisons, np.where, np.clip, numpy's elementary functions and the usual ones of scipy.special."
                )
            else:
                operation = (node.op, tuple(arguments))
                if operation not in computed:
                    computed[operation] = self.new_register()
                    self._add_row(INSTRUCTIONS.index(node.op), computed[operation], arguments)
                register_of[node] = computed[operation]
        return (first, len(self._rows)), [register_of[formula] for formula in results]

    def code(self) -> NDArray[np.uint32]:
        """The rows of all programs."""
        return np.array(self._rows, np.uint32).reshape(-1, 2 + MOST_ARGUMENTS)

    def new_register(self, number: float = 0) -> int:
        """Add a register that holds a number."""
        self.registers.append(number)
        return len(self.registers) - 1

    def _constant(self, number: float) -> int:
        """The register that holds a constant for all programs."""
        if number not in self._constants:
            self._constants[number] = self.new_register(number)
        return self._constants[number]

    def _add_row(self, instruction: int, result: int, arguments: Sequence[int]) -> None:
        unused = [0] * (MOST_ARGUMENTS - len(arguments))
        self._rows.append((instruction, result, *arguments, *unused))
