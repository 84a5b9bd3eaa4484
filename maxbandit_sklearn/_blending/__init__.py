"""The model that a search ends with: the winner's refit, or a blend of several."""
