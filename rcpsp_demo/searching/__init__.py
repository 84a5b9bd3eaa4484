"""From an instance to a result: the arms, and the study that chooses among them."""
