"""From a controlled process to a Markov chain, held as small tables instead of matrices.

tabulator  formulas tabulated over only the axes and controls that they use
terms      the Bellman equation of one mode as a sum of (rate table) x (change in value)
groups     the controls that must be minimised together
ends       which ends of the axes are only where the grid was cut off
layout     states numbered in lines along one axis
tables     the terms packed into the flat arrays that kernels read
schedule   the order in which a sweep visits the lines
size       the states and the memory that a chain will take
build      all of these in turn
"""
