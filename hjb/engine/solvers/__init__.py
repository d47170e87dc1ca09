"""Solvers of a chain's Bellman equation. Their outer loops are Python, so progress and Ctrl-C work.

driver            the way in: `solve_chain`, which hands two criteria on to `horizon` and `total`
first_run         compiling the kernels that a solve will call, on all cores
guess             a start from an earlier solution; `coarse_start` makes one on a coarser grid
iterate           a candidate solution, with the bounds that prove its error
convergence       the loop that steps it to the tolerance, by `policy_iteration` or `value_iteration`
gmres             the usual way to evaluate a policy; `direct` and `multilevel` take over where it is slow
stationary        the share of time in each state under a solved policy
"""
