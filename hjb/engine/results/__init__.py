"""From a solution on the chain to the dataset that docs/results.md describes."""
