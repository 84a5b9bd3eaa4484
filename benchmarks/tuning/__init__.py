"""The tasks and the peers that `sampler.py` compares."""
