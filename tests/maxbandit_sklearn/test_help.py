import inspect
import re

import pytest
from sklearn.naive_bayes import GaussianNB

from maxbandit_sklearn import ThresholdAscentSearchCV, ThresholdAscentSelector

from .stored.searches import X, y

SEARCHES = [
    ThresholdAscentSearchCV(GaussianNB(), {}, ensemble=True),
    ThresholdAscentSelector([("bayes", GaussianNB())], ensemble=True),
]


@pytest.mark.parametrize("search", SEARCHES)
def test_help_lists_every_argument_with_its_default_and_every_fitted_attribute(search):
    listed = dict(re.findall(r"^    (\w+) \((.+?)\):", inspect.getdoc(search), re.MULTILINE))
    for name, parameter in inspect.signature(type(search)).parameters.items():
        has_default = parameter.default is not parameter.empty
        assert listed[name].endswith(f", default {parameter.default!r}") == has_default
    names = [*vars(search.fit(X, y)), *dir(type(search))]
    fitted = {name for name in names if re.fullmatch("[a-z].*_", name)}
    assert fitted == {name for name in listed if name.endswith("_")}
