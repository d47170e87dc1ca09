"""The result dataset: its format, threshold surfaces, storing, lookup, export and plots."""
