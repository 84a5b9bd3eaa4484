"""The scikit-learn interface that both searches share."""
