"""Model files: a model's name and parameters as JSON, under a format version."""

import dataclasses
import json
import os
from typing import Any

from rectree._support.errors import InputError
from rectree._support.versioned_json import VersionedJson
from rectree.models._calibration import Calibration
from rectree.models._g2 import G2
from rectree.models._hull_white import HullWhite
from rectree.models._lognormal import BlackDermanToy, BlackKarasinski
from rectree.models._model import ShortRateModel

_FORMAT = VersionedJson(
    "rectree-model",
    version=1,
    description="a rectree model file",
    remedy="Write it again with rectree calibrate --out, or with rectree.models.save_model",
)
_MODELS: dict[str, Any] = {
    kind.name: kind for kind in (HullWhite, BlackKarasinski, BlackDermanToy, G2)
}


def save_model(model: ShortRateModel | Calibration, path: str | os.PathLike[str]) -> None:
    """Write a model file, atomically. A calibration also records its date and its fit."""
    record = {}
    if isinstance(model, Calibration):
        fit = {"quotes": len(model.fits), "rms_error_bp": round(model.rms_error_bp, 4)}
        record["calibration"] = {"date": model.date.isoformat(), **fit}
        model = model.model
    if type(model) not in _MODELS.values():
        raise InputError(f"a model file holds one of {', '.join(_MODELS)}, not {model!r}")
    parameters: Any = model
    _FORMAT.write(
        path, {"model": model.name, "parameters": dataclasses.asdict(parameters), **record}
    )


def load_model(path: str | os.PathLike[str]) -> ShortRateModel:
    """Read the model from a file written by `save_model` or ``rectree calibrate``."""
    document = _FORMAT.read(path)
    name, parameters = document.get("model"), document.get("parameters")
    if not isinstance(name, str) or name not in _MODELS:
        raise InputError(f"{path}: model {name!r} is not one of {', '.join(_MODELS)}")
    if not isinstance(parameters, dict):
        raise _FORMAT.damaged(path, "it has no parameters")
    try:
        _check_parameters(_MODELS[name], parameters)
        return _MODELS[name](**parameters)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _check_parameters(kind: Any, parameters: dict[str, Any]) -> None:
    """Insist on every parameter, so that a default never stands in for one that was lost."""
    names = [field.name for field in dataclasses.fields(kind)]
    for name, value in parameters.items():
        if name not in names:
            raise InputError(f"{kind.name} has no parameter {name!r}, only {', '.join(names)}")
        numbers = value if isinstance(value, list) else [value]
        if any(type(number) not in (int, float) for number in numbers):
            raise InputError(f"{name} must hold numbers, not {json.dumps(value)[:60]}")
    if missing := [name for name in names if name not in parameters]:
        raise InputError(f"the parameters lack {', '.join(missing)}. {_FORMAT.remedy}")
