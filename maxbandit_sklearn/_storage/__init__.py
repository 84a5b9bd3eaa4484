"""The study that keeps a search, and the check that it is resumed by the same one."""
