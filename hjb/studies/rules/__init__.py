"""What does a given rule cost, and which simple rule is best?"""
