"""Runs programs as strategies."""
