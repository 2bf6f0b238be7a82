"""From the tables of a study file to its definition, or to all its mistakes."""
