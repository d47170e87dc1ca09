"""Solving a model once or many times.

runner, solve, any_model   one solve on a given grid; the result on a written or automatic grid; that of any model
configured                 errors with their place in a config, and what a model says of its result
adaptive/                  choosing a grid to reach an accuracy
cut_ends, verification     what the ends and the steps of a grid do to a result
evaluation                 the cost of a given rule; with given_rules, policy_tables and lattice_search
assessment, flatness       what a simple rule or the card would cost, and what moving a threshold would
comparison                 the variants of a rule-based model
sweeps/                    one solve for each of many settings
"""
