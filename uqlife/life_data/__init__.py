"""Analyses that need no study: Weibull fits, demonstration tests and early wear data."""
