"""Published models in which a rule of a few numbers runs the plant. They need no grid.

Each is a `RuleSpec`: it says what can be decided, scores decisions, and simulates one.
"""
