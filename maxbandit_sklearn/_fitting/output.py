"""What a fitted model gives, as evidence of whether its seed made a difference."""

import hashlib
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing  # Public and documented, despite its name.

_ROWS = 200
_METHODS = ("predict_proba", "decision_function", "transform", "score_samples", "predict")
_ATTRIBUTES = ("labels_", "embedding_", "n_iter_")


def last_step(model: Any) -> Any:
    return last_step(model.steps[-1][1]) if isinstance(model, Pipeline) else model


def output_digest(model: Any, X: Any, rows: int) -> str:
    """A digest of the model's output on the first rows of X, and of some fitted attributes.

    Scores alone would not do: forests tie in accuracy, and k-means often finds one optimum.
    """
    outputs = [getattr(last_step(model), name, None) for name in _ATTRIBUTES]
    method = next((name for name in _METHODS if hasattr(model, name)), None)
    try:
        if method:
            sample = X if rows <= _ROWS else _safe_indexing(X, np.arange(_ROWS))
            outputs.append(getattr(model, method)(sample))
        return hashlib.sha256(b"".join(map(_as_bytes, outputs))).hexdigest()[:16]
    except Exception:  # The user did not ask for this call, so it must not cost a candidate.
        return "none"


def _as_bytes(output: Any) -> bytes:
    if isinstance(output, list):  # One array for each target.
        return b"".join(map(_as_bytes, output))
    array = output.tocsr().data if sparse.issparse(output) else np.asarray(output)
    return repr(array.tolist()).encode() if array.dtype == object else bytes(array.tobytes())
