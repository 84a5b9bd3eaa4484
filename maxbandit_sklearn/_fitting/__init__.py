"""A candidate, and one fit of it."""
