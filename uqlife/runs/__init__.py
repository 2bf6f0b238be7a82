"""Where the simulator is run, how its runs are made, and where they are kept."""
