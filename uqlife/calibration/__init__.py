"""Updating the epistemic inputs from wear tests."""
