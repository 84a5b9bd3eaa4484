"""How long fits take, and what a timeout leaves room for."""
