"""Searches that are given the same seconds, on data sets at their full size."""
