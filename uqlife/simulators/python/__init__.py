"""Python functions as models: the user's, and the builtins."""
