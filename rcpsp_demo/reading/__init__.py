"""From files to instances."""
