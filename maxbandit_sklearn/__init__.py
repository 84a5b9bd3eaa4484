"""Meta-estimators that spend their fits where the best score is most likely."""

from maxbandit_sklearn._search_cv import ThresholdAscentSearchCV
from maxbandit_sklearn._selector import ThresholdAscentSelector
from maxbandit_sklearn._spaces.ready import ready_space

__all__ = ["ThresholdAscentSearchCV", "ThresholdAscentSelector", "ready_space"]
