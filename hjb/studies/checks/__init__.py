"""What else is true of a solved problem: do its ends, its long run and its thresholds hold?"""
