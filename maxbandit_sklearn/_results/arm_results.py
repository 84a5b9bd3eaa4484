"""The table of a search's arms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from maxbandit_sklearn._fitting.candidate import Candidate, Status


def summarize_arms(
    candidates: Sequence[Candidate], dropped_seconds: dict[str, float]
) -> dict[str, Any]:
    rows = []
    for arm, dropped in dropped_seconds.items():
        own = [each for each in candidates if each.arm.name == arm]
        means = [each.mean_score for each in own if each.is_contender]
        rows.append(
            {
                "arm": arm,
                "candidates": len(own),
                "failures": sum(c.has_failed or c.status is Status.NOT_REFITTED for c in own),
                "stopped": sum(each.is_stopped for each in own),
                "best_score": np.fmax.reduce([np.nan, *means]),
                "seconds": dropped + sum(each.seconds for each in own),
            }
        )
    return {
        name: np.array([row[name] for row in rows], object if name == "arm" else None)
        for name in rows[0]
    }
