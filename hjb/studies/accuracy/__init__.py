"""How far is a grid's cost from that of the continuous problem, and why?"""
