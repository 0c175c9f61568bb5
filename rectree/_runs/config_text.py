"""A check's advice as a config file, and that file as options again."""

import json
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from rectree._runs.remedies import Advice
from rectree._support.findings import Option
from rectree.io import BookOptions


def as_config(given: BookOptions, advice: Sequence[Advice]) -> str:
    """Write the options that were given, then each answer under its cause and its reason."""
    lines = [line for name, value in vars(given).items() if value for line in _lines(name, value)]
    kept = []
    for question, answer, reason in advice:
        lines.append(f"# {_escaped(str(question.finding))}")
        if answer:
            lines += [f"# {_escaped(reason)}.", _line(answer)]
            continue
        kept += [choice.value for choice in question.choices if choice.name == "keep"]
        if choices := [choice for choice in question.choices if choice.name != "keep"]:
            lines.append("# Nothing in the files decides this. Take the # off a line that is true:")
            lines += [f"# {_line(choice)}" for choice in choices]
    if kept:
        instead = ", and in place of the keep above" if given.keep else ""
        lines.append(f"# Only to price those bonds without what these columns say{instead}:")
        lines += [f"# {line}" for line in _lines("keep", [*dict.fromkeys([*given.keep, *kept])])]
    return "\n".join(lines) + "\n"


def keywords_in(config: str) -> dict[str, Any]:
    return {name.replace("-", "_"): value for name, value in tomllib.loads(config).items()}


def _line(option: Option) -> str:
    name, value, key = option
    return _lines(name, value if key is None else {key: value})[0]


def _lines(name: str, value: Any) -> list[str]:
    option = name.replace("_", "-")
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"[A-Za-z_]+", key) else _toml(key) for key in value)
        return [
            f"{option}.{key} = {_toml(item)}"
            for key, item in zip(keys, value.values(), strict=True)
        ]
    return [f"{option} = {_toml(value)}"]


def _toml(value: Any) -> str:
    return _escaped(json.dumps(value, ensure_ascii=False, default=_as_text))


def _escaped(text: str) -> str:
    """Spell out, as TOML does, what a terminal would not show or a paste would not keep."""
    return "".join(each if each.isprintable() else _code_point(ord(each)) for each in text)


def _code_point(number: int) -> str:
    is_surrogate = 0xD800 <= number <= 0xDFFF  # a stray byte of a file's name, which TOML lacks
    return f"\\U{0xFFFD if is_surrogate else number:08X}"


def _as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
