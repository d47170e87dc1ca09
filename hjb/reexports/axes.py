"""The axis, and the error for bad input."""

from grids.axis import Axis as Axis
from grids.errors import InputError as InputError
