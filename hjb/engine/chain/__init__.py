"""From a controlled process to a Markov chain, held as small tables instead of matrices.

tabulator      formulas tabulated over only the axes and controls that they use
moves          the nodes that steps, jumps and decisions lead to
scatter        the chances of the nodes that a random landing reaches
terms          the Bellman equation of one mode as a sum of (rate table) x (change in value)
groups         the controls that must be minimised together
ends           which ends of the axes are only where the grid was cut off
layout         states numbered in lines along one axis
tables         what the flat arrays that kernels read hold
packing        the terms packed into those arrays
spreads        the random landings packed into them
schedule       the order in which a sweep visits the lines
decision_runs  how many immediate decisions can follow one another
size           the states and the memory that a chain will take
build          all of these in turn
"""
