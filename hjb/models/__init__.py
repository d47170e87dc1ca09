"""The kinds of config. Each is a schema that builds a `Problem` through the API that users have."""
