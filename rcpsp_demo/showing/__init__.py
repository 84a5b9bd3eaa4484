"""From results to text, tables and pictures."""
