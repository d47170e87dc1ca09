"""Reading and checking configs, whatever their model: files, formulas, parameters and overrides."""
