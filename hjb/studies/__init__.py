"""Solving a model once or many times. Each line uses only those above it.

runner         one solve on a given grid, timed
adaptive/      On which grid does the cost reach its accuracy?
pricing        What does this problem cost, under this rule, and how sure is that?
checks/        Do a solution's ends, long run and thresholds hold?
solve          the whole result of a problem; `describing` and `extrapolating` make its dataset
configured     errors with their place in a config, and what a model says of its result
accuracy/      How far is a grid's cost from that of the continuous problem, and why?
rules/         What does a given rule cost, and which simple rule is best?
actions/       What does a policy do in the states that it visits?
any_model      the result of whatever a user gives
due/           Which machine is due for work, and when?
sweeps/        How does the answer change with the inputs?
"""
