"""The public names that live in `grids` and `policies`.

The lazy loader imports only from inside `hjb`. The names are in several files, so that using one loads little else.
"""
