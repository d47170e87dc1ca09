"""Writing a result in other formats."""

from policies.export import export as export
