"""Compiled loops over plain arrays. None knows a model or a formula, so each is compiled once.

bellman      one pass of the Bellman operator: the best actions, and their residual
decisions    the exact value of immediate decisions
factors      a policy's rates, with each line's equations factored
lines        the sweep that solves those equations
flow         the transposed sweep, which carries probability forward
vectors      the vector steps of GMRES

The other modules hold their parts, and the means to compile and run them. `arrays.py` says what the shared arrays
hold. A kernel is best changed with these facts in mind:

- Indices are not checked. A line is padded to a whole number of packs, and the tables have a margin at each end.
- numba compiles a kernel apart for `blend=None`, and then leaves out any branch under `if blend is not None`. It
  does so only if that is the whole condition, and `blend` is an argument of the function.
- An index is cast to an unsigned type in the inner loops, to spare numba's test for a negative one.
- Every helper is compiled by itself before it is inlined, so each new one lengthens a user's first run.
"""
