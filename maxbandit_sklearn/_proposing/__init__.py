"""Which candidate comes next."""
