"""Storing a result, opening it and looking up a state."""

from policies.lookup import lookup as lookup
from policies.store import open as open
from policies.store import save as save
