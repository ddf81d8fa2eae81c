"""Fits the classifiers of the classic light method, as the plain arrays that the baseline runs."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.ensemble import AdaBoostClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_predict
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

from lbnet.baselines.alcantarilla.classifiers import Arrays, adaboost_margin, mlp_margin

_TUNING_SHARE = 0.3  # an SVM's cost grows with the square of its examples
_GRID = {"C": [3.0, 10.0, 30.0, 100.0], "gamma": [0.02, 0.05, 0.12]}
# The arrays; margins of the first examples, for Platt's scaling; and what to report.
Fitted = tuple[Arrays, np.ndarray, dict[str, Any]]


def fit_svm(features: np.ndarray, vehicle: np.ndarray, groups: np.ndarray, seed: int) -> Fitted:
    """C and gamma are tuned by cross-validation, with each drive in one fold."""
    tuning, folds = slice(max(int(_TUNING_SHARE * len(vehicle)), 1000)), GroupKFold(3)
    search = GridSearchCV(SVC(), _GRID, scoring="average_precision", cv=folds, refit=False)
    search.fit(features[tuning], vehicle[tuning], groups=groups[tuning])
    svm = SVC(**search.best_params_, cache_size=1000)
    margins = cross_val_predict(
        svm, features[tuning], vehicle[tuning], groups=groups[tuning], cv=folds, method="decision_function"
    )
    svm.fit(features, vehicle)
    # Sorted by class, the terms would pile up before they cancel, and float32 would lose the sum.
    mixed = np.random.default_rng(seed).permutation(len(svm.support_))
    arrays = {
        "vectors": svm.support_vectors_[mixed],
        "coefficients": svm.dual_coef_[0, mixed],
        "intercept": svm.intercept_,
        "gamma": np.array([svm.gamma]),
    }
    return arrays, margins, search.best_params_ | {"cross_validated_ap": round(float(search.best_score_), 4)}


def fit_adaboost(features: np.ndarray, vehicle: np.ndarray, groups: np.ndarray, seed: int) -> Fitted:
    boost = AdaBoostClassifier(n_estimators=300, random_state=seed).fit(features, vehicle)
    trees = [
        (stump.tree_, weight)
        for stump, weight in zip(boost.estimators_, boost.estimator_weights_, strict=False)
        if stump.tree_.node_count == 3
    ]
    arrays = {
        "columns": np.array([tree.feature[0] for tree, _ in trees]),
        "splits": np.array([tree.threshold[0] for tree, _ in trees]),
        "votes": np.array([weight * (2.0 * tree.value[1:, 0].argmax(axis=1) - 1) for tree, weight in trees]),
    }
    return arrays, adaboost_margin(arrays, features), {"stumps": len(trees)}


def fit_mlp(features: np.ndarray, vehicle: np.ndarray, groups: np.ndarray, seed: int) -> Fitted:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        mlp = MLPClassifier((64, 32), alpha=0.01, learning_rate_init=0.003, max_iter=80, random_state=seed).fit(
            features, vehicle
        )
    arrays = {
        f"{name}{i}": array
        for name, layers in (("weights", mlp.coefs_), ("biases", mlp.intercepts_))
        for i, array in enumerate(layers)
    }
    return arrays, mlp_margin(arrays, features), {"epochs": mlp.n_iter_}


FITTERS: dict[str, Callable[[np.ndarray, np.ndarray, np.ndarray, int], Fitted]] = {
    "svm": fit_svm,
    "adaboost": fit_adaboost,
    "mlp": fit_mlp,
}
