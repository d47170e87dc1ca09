"""Which machine is due for work, and when? It needs no solve. docs/due.md describes the list.

wear       which moves of the model are failures, and which are work
policy     the result's tables and the model's formulas, at many states at once
timing     the plant's units and dates beside the result's
replay     from a log's jobs to present ages and counts
present    the whole state of each machine
paths      from there to the next work, and the cost of putting it off
listing    the dataset
"""
