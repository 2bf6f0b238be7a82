"""From sampled lives to a reliability, and the verdict on a requirement."""
