"""Real randomized heuristics from public libraries, and their stored runs."""
