"""`model: machine`: one ageing machine with its stock, upkeep, quality control and remanufacturing."""
