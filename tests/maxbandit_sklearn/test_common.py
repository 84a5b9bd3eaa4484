import pytest
from sklearn.cluster import KMeans
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import parametrize_with_checks

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector

pytestmark = pytest.mark.filterwarnings("ignore")

# As scikit-learn checks its own searches, with error_score="raise" and the same two exceptions.
OPTIONS = {"n_iter": 2, "cv": 2, "error_score": "raise", "random_state": 0}
EXCUSED = {
    "check_supervised_y_2d": "RandomizedSearchCV is excused too",
    "check_requires_y_none": "RandomizedSearchCV is excused too",
}


@parametrize_with_checks(
    [
        ThresholdAscentSearchCV(LogisticRegression(), [{"C": [0.1]}, {"C": [1.0]}], **OPTIONS),
        ThresholdAscentSearchCV(Ridge(), {"alpha": [0.1, 1.0]}, **OPTIONS),
        ThresholdAscentSelector(
            [("linear", LogisticRegression(), {"C": [1, 2]}), ("tree", DecisionTreeClassifier())],
            **OPTIONS,
        ),
        ThresholdAscentSelector(
            [("ridge", Ridge()), ("neighbors", KNeighborsRegressor(2))], **OPTIONS
        ),
        ThresholdAscentSelector([("means", KMeans(2, n_init=1))], **OPTIONS | {"cv": None}),
    ],
    expected_failed_checks=lambda _: EXCUSED,
)
def test_passes_the_checks_of_scikit_learn(estimator, check):
    check(estimator)
