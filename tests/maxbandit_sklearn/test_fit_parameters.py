"""Which parameters of `fit` are split like the samples."""

from collections import UserList

import numpy as np
import pytest
from sklearn.base import BaseEstimator

from maxbandit_sklearn import ThresholdAscentSearchCV


class Checker(BaseEstimator):
    def fit(self, X, rows, **whole):
        assert list(rows) == list(X)
        assert whole == {"flag": True, "word": "four", "table": dict.fromkeys("abcd"), "one": 1}
        return self

    def score(self, X):
        return 0


@pytest.mark.parametrize("X", [np.arange(4), range(4), UserList(range(4))])
@pytest.mark.parametrize("rows", [np.arange(4), range(4), UserList(range(4))])
def test_any_sequence_as_long_as_the_samples_is_split_and_nothing_else(X, rows):
    whole = {"flag": True, "word": "four", "table": dict.fromkeys("abcd"), "one": np.array(1)}
    search = ThresholdAscentSearchCV(Checker(), {}, cv=2, error_score="raise", random_state=0)
    assert search.fit(X, rows=rows, **whole).best_score_ == 0
