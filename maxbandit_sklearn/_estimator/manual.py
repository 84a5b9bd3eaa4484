"""The part of `help()` that both searches share."""

from typing import TypeVar

_Class = TypeVar("_Class", bound=type)

_SHARED = """\
        scoring (str, callable, list or dict, default None): As in `RandomizedSearchCV`. None is
            the estimator's own `score`. Of several metrics, the search pursues the one that
            `refit` names, or else the first.
        n_jobs (int, default None): The number of fits that run at once. -1 is all processors.
        refit (bool, str or callable, default True): Whether to fit the winner on all rows. A
            string names the metric that chooses it. A function gets `cv_results_`, without the
            stopped candidates, and returns the winner's index.
        cv (int, splitter or iterable, default None): The folds. None is five, stratified for
            classifiers.
        verbose (int, default 0): 1 prints the number of fits, 2 a line for each, 3 its scores,
            and 10 a line at its start.
        pre_dispatch (int or str, default '2*n_jobs'): Limits the fits that run at once, if it is
            under `n_jobs`.
        random_state (int or RandomState, default None): Seeds the search. Without a `timeout`, a
            seeded search repeats exactly for a given `n_jobs`.
        error_score (float or 'raise', default nan): The score of a fit that fails. With 'raise',
            the error is raised.
        return_train_score (bool, default False): Whether `cv_results_` has training scores too.
        timeout (float, default None): The seconds that `fit` is to take, the refit included. The
            search then starts with cheap settings, and weighs the arms by their time.
        candidate_timeout (float, default None): The seconds after which one fit is stopped, and
            its candidate fails. Fits then run in another process, even without `n_jobs`.
        racing (bool, default False): Whether to skip a candidate's other folds once it is
            unlikely to win. With a `timeout`, larger data also get fewer folds, or one sample of
            rows if no arm can afford a fold.
        ensemble (bool, default False): Whether to predict with a weighted average of the winner
            and the candidates that add to it.
        early_stopping (bool or 'auto', default 'auto'): Whether a booster of LightGBM, XGBoost,
            CatBoost or HistGradientBoosting finds its own number of rounds, by watching the test
            rows of its first fold. 'auto' is on for the arms whose space is 'auto'.
        policy (callable, default None): A class from `maxbandit_optuna.policies`, or a partial of
            one, which chooses the arms. None is `AdaptiveThresholdAscent`.
        base_sampler (Optuna sampler, default None): Tunes each arm's parameters. None is the
            tuner of `MaxBanditSampler`.
        storage (str or Optuna storage, default None): Keeps each candidate as it finishes.
            Fitting again goes on until it holds `n_iter` of them. One search at a time may use a
            study.
        study_name (str, default None): The study's name, which `storage` needs.
        accept_changes (bool or list of str, default False): A stored search that differs from
            this one is refused, by the names of what differs. List those that do not bear on its
            scores, or pass True for all.
        show_progress_bar (bool, default False): Whether to show one on standard error.

    Attributes:
        cv_results_ (dict of arrays): A row for each candidate, with the keys of
            `RandomizedSearchCV` and "arm". A race adds "stopped", a timed race "n_folds",
            "n_train_rows" and perhaps "sample_test_score", and an ensemble "ensemble_weight".
        arm_results_ (dict of arrays): A row for each arm, with the keys "arm", "candidates",
            "failures", "stopped", "best_score" and "seconds".
        leaderboard_ (dict of arrays): A row for each candidate, the best first, with the keys
            "arm", "score", "status", "n_folds", "n_train_rows", "seconds", "weight" and "params".
        best_estimator_ (estimator): The winner, fitted on all rows. It needs `refit`.
        best_params_ (dict): The winner's parameters, from which `set_params` rebuilds it.
        best_score_ (float): The winner's mean score. A function as `refit` leaves it unset.
        best_index_ (int): The winner's row in `cv_results_`.
        best_arm_ (str): The name of the winner's arm.
        ensemble_ (estimator): With `ensemble`, what predicts: a `VotingClassifier`, a
            `VotingRegressor`, or the winner itself if a vote would do worse.
        ensemble_score_ (float): With `ensemble`, the validation score of what predicts. It is as
            optimistic as `best_score_`.
        study_ (optuna.Study): The search as a study in memory. Its parameter "arm" is the arm.
        scorer_ (callable or dict): The scorer, or one for each metric.
        multimetric_ (bool): Whether there are several metrics.
        n_splits_ (int): The number of folds that `cv` gave.
        refit_time_ (float): The seconds that the winner's refit took.
        classes_ (array): The winner's classes, if it is a classifier.
        labels_ (array): The winner's labels of X, if it is a clusterer.
        n_features_in_ (int): The number of columns that the winner was fitted on.
        feature_names_in_ (array): The names of those columns, if X had names.
"""


def with_shared_help(search: _Class) -> _Class:
    """Continue the "Args" at the end of the class's docstring."""
    own = (search.__doc__ or "").rstrip()
    # From Python 3.13 on, a docstring has lost its indentation.
    is_indented = "\n    Args:" in own
    shared = _SHARED if is_indented else _SHARED.replace("\n    ", "\n").removeprefix("    ")
    search.__doc__ = f"{own}\n{shared}"
    return search
