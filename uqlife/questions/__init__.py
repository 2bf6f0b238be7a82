"""Design questions: one study, assessed at several values of one of its inputs."""
