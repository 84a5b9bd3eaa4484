"""A project as a table of named tasks, whether from a file, a DataFrame or dicts."""
