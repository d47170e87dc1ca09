"""What a user of the last release would notice in this checkout: new errors, changed answers and doubled times."""
