"""What candidates are drawn from."""
