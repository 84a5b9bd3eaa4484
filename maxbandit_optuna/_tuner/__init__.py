"""The default tuner. Only `sampler.py` knows of Optuna."""
