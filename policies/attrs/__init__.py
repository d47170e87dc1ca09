"""What a result holds, key by key. docs/results.md describes the same for users.

A result is an `xarray.Dataset`, whose `attrs` are plain dicts. Each module here has the typed dict of one kind of
result, and a function that gives a dataset's own `attrs` under that type. Writers and readers both go through it,
so the type checker holds them to the same keys:

    attrs = policy_attrs(result)
    attrs["cost"]               # a float
    attrs["csot"]               # an error

common         the keys of every result
variables      the attributes of axes, controls and thresholds
policy         a solved or evaluated policy
actions        a custom model's main decisions and controls, within a policy's keys
simulation, verification, sweep, sensitivity, rule, fit     the other kinds

These keys are stored. One may be added, but none may change its name or its meaning. A key that an earlier release
did not write is `NotRequired`.
"""
