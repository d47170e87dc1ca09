"""The controlled process: as a user writes it, as it is once checked, and its formulas."""
