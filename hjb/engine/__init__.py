"""From a process to its solution: the Markov chain, the kernels, the solvers, and the dataset of a result."""
