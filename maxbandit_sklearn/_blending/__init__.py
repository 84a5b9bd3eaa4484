"""The ensemble: which candidates are in it, and with what weights."""
