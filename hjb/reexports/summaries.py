"""A result in words."""

from policies.summary.display import summary as summary
