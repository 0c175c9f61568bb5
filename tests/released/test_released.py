"""A program written against any release keeps working. Additions pass, and changes do not."""

import json

import numpy as np
import pytest

from rectree import models, splines
from tests.released import describe

FOLDERS = sorted(path.parent for path in describe.HERE.glob("*/interface.json"))
INTERFACES = {each.name: json.loads((each / "interface.json").read_text()) for each in FOLDERS}
POSITIONAL, GATHERING = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"), "VAR_"


@pytest.fixture(params=INTERFACES)
def released(request):
    return INTERFACES[request.param]


def serves(released, current):
    """Tell whether every call that suited the ``released`` parameters suits the ``current``."""
    if released is None or current is None:
        return released is None
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(current)}
    for place, (name, kind, default) in enumerate(released):
        if kind.startswith(GATHERING):
            if kind not in (each for _, each, _ in current):
                return False
        elif (
            name not in now
            or default not in (None, now[name][2])
            or (kind in POSITIONAL and now[name][:2] not in [(place, kind), (place, POSITIONAL[1])])
        ):
            return False
    known = {name for name, _, _ in released}
    return all(
        name in known or default is not None or kind.startswith(GATHERING)
        for name, kind, default in current
    )


@pytest.mark.parametrize(
    ("changed", "is_served"),
    [
        (lambda a, b=1, new=0, *, c=2, other=3, **more: 0, True),
        (lambda a=0, b=1, c=2, **renamed: 0, True),
        (lambda a, new=0, b=1, *, c=2, **more: 0, False),
        (lambda a, *, b=1, c=2, **more: 0, False),
        (lambda a, b=2, *, c=2, **more: 0, False),
        (lambda z, b=1, *, c=2, **more: 0, False),
        (lambda a, b=1, *, c=2, needed, **more: 0, False),
        (lambda a, b=1, *, c=2: 0, False),
    ],
)
def test_a_break_is_told_from_an_addition(changed, is_served):
    released = describe._parameters(lambda a, b=1, *, c=2, **more: 0)
    assert serves(released, describe._parameters(changed)) == is_served


def test_names_argument_positions_and_defaults(released):
    now = describe.names()
    assert [
        name
        for name, old in released["names"].items()
        if name not in now or not serves(old, now[name])
    ] == []


def test_keywords_and_their_defaults(released):
    now = describe.keywords()
    assert {name: now.get(name) for name in released["keywords"]} == released["keywords"]


def test_flags_their_defaults_and_choices(released):
    now = describe.flags()
    for flag, (default, choices) in released["flags"].items():
        assert now[flag][0] == default, flag
        assert not now[flag][1] or set(now[flag][1]) >= set(choices) > set(), flag


def test_book_columns_and_their_spellings(released):
    now = describe.book_columns()
    for name, (form, spellings) in released["book_columns"].items():
        assert now[name][0] == form, name
        meant = {text: describe.COLUMNS[name].choice(text) for text in spellings}
        assert {text: choice and choice.name for text, choice in meant.items()} == spellings


def test_presets(released):
    now = describe.presets()
    for name, values in released["presets"].items():
        assert now[name].items() >= values.items(), name


@pytest.mark.parametrize("command", describe.RUNS)
def test_result_columns_and_their_order(command):
    now = describe.result_columns(command)
    pinned = [each["result_columns"].get(command, []) for each in INTERFACES.values()]
    assert any(pinned)
    for columns in pinned:
        assert [name for name in now if name in columns] == columns


def test_a_stored_config_file_gives_what_its_options_do():
    config = describe.HERE / "2fd2797" / "nightly.toml"
    options = "--set notice_days=30 --set oas_bp=45 --map desk=currency --volatility 0.012 --risk"
    typed = f"price book.csv --curve curve.csv --date 2025-06-30 {options} --out out.csv"
    assert describe.written("price --config nightly.toml", config) == describe.written(typed)


@pytest.mark.parametrize("folder", FOLDERS, ids=INTERFACES)
@pytest.mark.parametrize("name", describe.STORED_MODELS)
def test_a_model_file_of_version_1_opens(name, folder):
    assert models.load_model(folder / f"{name}.json") == describe.STORED_MODELS[name]


@pytest.mark.parametrize("folder", FOLDERS, ids=INTERFACES)
def test_spline_parameters_of_version_1_open(folder):
    path = folder / "splines.json"
    stored, model = json.loads(path.read_text(encoding="utf-8")), splines.load_model(path)
    assert (stored["version"], str(model.date)) == (1, "2010-08-31")
    for name in ("speeds", "log_levels", "volatilities", "correlation", "shift"):
        np.testing.assert_array_equal(getattr(model, name), stored[name], err_msg=name)
    assert model.estimation.months == stored["estimation"]["months"]
    years, rates = np.array(stored["tenor_years"]), stored["continuous_zero_rates_percent"]
    np.testing.assert_allclose(
        model.curve.discount(years), np.exp(-years * rates / 100), rtol=1e-12
    )
