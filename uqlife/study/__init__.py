"""What the user declares: schema, distributions, units and the table reader."""
