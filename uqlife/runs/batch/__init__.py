"""Runs on a batch queue. Its jobs take runs from a board of files, and so need no command to be alive."""
