"""Scoring predictions against the true ends of life. `protocol` has an example."""

from hums_pf.ground.evaluation.file import Evaluation
from hums_pf.ground.evaluation.predictors import Forecast, Predictor, RunForecasts
from hums_pf.ground.evaluation.protocol import (
    DEFAULT_FOLDS,
    FLEET_AVERAGE,
    KALMAN,
    LEAVE_ONE_OUT_LIMIT,
    PRODUCT,
    SIMILAR_LIVES,
    Contenders,
    Protocol,
    compare,
    evaluate,
)

__all__ = [
    "DEFAULT_FOLDS",
    "FLEET_AVERAGE",
    "KALMAN",
    "LEAVE_ONE_OUT_LIMIT",
    "PRODUCT",
    "SIMILAR_LIVES",
    "Contenders",
    "Evaluation",
    "Forecast",
    "Predictor",
    "Protocol",
    "RunForecasts",
    "compare",
    "evaluate",
]
