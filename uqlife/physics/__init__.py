"""Bundled models. Arrays in, arrays out; nothing here knows of studies."""
