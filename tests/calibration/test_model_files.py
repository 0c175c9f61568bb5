import json

import pytest

from rectree._support.errors import InputError
from rectree.models import BlackDermanToy, BlackKarasinski, HullWhite, load_model, save_model
from tests.support.books import DATA

STORED = DATA / "model-version-1.json"


@pytest.mark.parametrize(
    "model",
    [
        HullWhite(0.0, 0.1 / 7),
        HullWhite(0.05, [0.012, 0.01], [1 / 3]),
        BlackKarasinski(0.1, [0.3, 0.2], [2.0], 0.02),
        BlackDermanToy([0.3, 0.2], [0.0, 10.0], 0.01),
    ],
)
def test_a_model_comes_back_exactly(model, tmp_path):
    save_model(model, tmp_path / "model.json")
    assert load_model(tmp_path / "model.json") == model


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_stays_readable(encoding, tmp_path):
    (tmp_path / "model.json").write_text(STORED.read_text(), encoding=encoding)
    assert load_model(tmp_path / "model.json") == HullWhite(0.04, [0.012, 0.0105, 0.009], [1, 5])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "format version 2, and this rectree reads up to 1"),
        ('"version": 1', '"version": "one"', "damaged: its format version is 'one'"),
        ("rectree-model", "other", "not a rectree model file"),
        ('"hull-white"', '"cir"', "'cir' is not one of hull-white"),
        ('"hull-white"', '"g2"', "g2 has no parameter 'volatility_times'"),
        ('"hull-white"', "[]", "is not one of"),
        ('"parameters"', '"settings"', "has no parameters"),
        ('"mean_reversion": 0.04,', "", "lack mean_reversion"),
        ('"mean_reversion"', '"mean_revision"', "no parameter 'mean_revision'"),
        ("0.04,", '0.04, "mean_reversion": 0.1,', "'mean_reversion' is given twice"),
        ("0.04", "true", "mean_reversion must hold numbers"),
        ("0.04", "[0.04]", "mean_reversion must be a finite number"),
        ("0.04", "1" + "0" * 400, "mean_reversion must be a finite number"),
        ("0.012", "NaN", "volatility must be a finite number"),
        ("0.012", "[0.012]", "volatility must hold numbers"),
        ("0.012", "1.2", "volatility 1.2 is implausible"),
        ("1.0, 5.0", "1.0", "volatility_times has 1 entries"),
    ],
)
def test_a_changed_file_is_refused_with_its_cause(old, new, message, tmp_path):
    (tmp_path / "model.json").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"model\.json.*{message}"):
        load_model(tmp_path / "model.json")


def test_a_file_cut_short_anywhere_is_refused(tmp_path):
    content = STORED.read_bytes().rstrip()
    for length in range(len(content)):
        (tmp_path / "model.json").write_bytes(content[:length])
        with pytest.raises(InputError, match=r"damaged|not a rectree model file"):
            load_model(tmp_path / "model.json")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.json cannot be read"):
        load_model(tmp_path / "absent.json")


def test_what_is_no_model_leaves_the_file_as_it_was(tmp_path):
    save_model(HullWhite(), tmp_path / "model.json")
    with pytest.raises(InputError, match="holds one of"):
        save_model("hull-white", tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 1
