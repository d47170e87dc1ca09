"""What a policy does in the states that it visits, from which a custom model's summary opens.

reading      the whole of it, with errors from the rougher grids
usage        the time that a policy spends in each state of a mode
decisions    where each decision is taken, and with what amounts
conditions   what else must hold, past a boundary, for a decision to be taken
controls     the settings of each control that acts as time passes
"""
