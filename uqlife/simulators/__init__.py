"""Running a model: adapters, design, run store, workers and the response surface."""
