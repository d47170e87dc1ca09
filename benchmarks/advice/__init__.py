"""The advice campaign: what hjb prints about random machines, followed in a simulator of its own.

machines    sound random machines, in real units
printing    what hjb prints about one; the only file here that imports hjb
phrases     the rules in that text
reading     the claims in that text
rules       a rule as a person holds it
plant       a config as the simulator's numbers
simulator   a rule's cost, by simulation
judging     each claim against the simulation
"""
