"""The one reader of users' table files."""
