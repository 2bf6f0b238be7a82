"""Adapters to users' codes, one for each kind of `[model]`."""
