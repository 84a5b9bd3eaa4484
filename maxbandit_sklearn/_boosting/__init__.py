"""Fits in which a booster finds its own number of rounds. No library is imported until it fits."""
