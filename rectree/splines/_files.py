"""Parameter files: a spline model as JSON, under a format version."""

import dataclasses
import datetime
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from rectree._support.versioned_json import VersionedJson
from rectree.market import DAYS_PER_YEAR, Curve
from rectree.splines._basis import pillar_years
from rectree.splines._model import Estimation, SplineModel, checked_model

EXAMPLE_BOOK = Path(__file__).parent / "_example" / "book.csv"

_PARAMETERS = ("speeds", "log_levels", "volatilities", "correlation", "shift")
_FORMAT = VersionedJson(
    "rectree-splines",
    version=1,
    description="a file of spline parameters",
    remedy="Write it with rectree splines --save-parameters",
)


def example_model() -> SplineModel:
    """Return the model of 2010-08-31, the paper's date, estimated on the Treasury's HQM curves."""
    return load_model(EXAMPLE_BOOK.with_name("hqm-2010-08.json"))


def save_model(model: SplineModel, path: str | os.PathLike[str]) -> None:
    """Write a model with its curve and the record of its estimation, atomically."""
    years = pillar_years(checked_model(model).curve)
    rates = -100.0 * model.curve.log_discount(years * DAYS_PER_YEAR) / years
    document = {
        "date": model.date,
        **{name: getattr(model, name) for name in _PARAMETERS},
        "estimation": model.estimation and dataclasses.asdict(model.estimation),
        "tenor_years": years.tolist(),
        "continuous_zero_rates_percent": rates.round(12).tolist(),
    }
    _FORMAT.write(path, document)


def load_model(path: str | os.PathLike[str]) -> SplineModel:
    """Read a model that `save_model` or ``rectree splines --save-parameters`` wrote."""
    document = _FORMAT.read(path)
    try:
        return _model(document)
    except KeyError as error:
        raise _FORMAT.damaged(path, f"it lacks {error}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise _FORMAT.damaged(path, error) from None


def is_parameter_file(path: str | os.PathLike[str]) -> bool:
    """Tell whether a file says that it is one, whatever its version or its faults."""
    try:
        return bool(json.loads(Path(path).read_bytes())["format"] == _FORMAT.name)
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        return False


def _model(document: dict[str, Any]) -> SplineModel:
    tenors, rates = document["tenor_years"], document["continuous_zero_rates_percent"]
    curve = Curve.from_zero_rates(document["date"], tenors, rates, check_units=False)
    model = SplineModel(curve=curve, **{name: document[name] for name in _PARAMETERS})
    if (record := document.get("estimation")) is None:
        return model

    def errors(name: str, *shape: int) -> Any:
        values = np.array(record[name], dtype=np.float64).reshape(shape).tolist()
        return tuple(map(tuple, values) if len(shape) > 1 else values)

    estimation = Estimation(
        source=str(record["source"]),
        first_date=datetime.date.fromisoformat(record["first_date"]),
        months=int(record["months"]),
        fit_error_bp=float(record["fit_error_bp"]),
        speed_errors=errors("speed_errors", model.splines),
        log_level_errors=errors("log_level_errors", model.splines),
        volatility_errors=errors("volatility_errors", model.splines),
        correlation_errors=errors("correlation_errors", model.splines, model.splines),
        notes=tuple(map(str, record["notes"])),
    )
    return dataclasses.replace(model, estimation=estimation)
