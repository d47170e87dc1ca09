"""What does a given rule cost, and which simple rule is best?

given_rules      a rule as a user gives it, turned into a hold on the controls
policy_tables    the same for a stored result or an exported table
evaluation       its cost beside the optimum
tuning           the best numbers for a config's own rule, by lattice_search
flatness         what it costs to move the best policy's thresholds
assessment       the best simple rule and the card
comparison       the variants of a rule-based model
"""
