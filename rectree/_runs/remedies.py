"""The options that findings advise, gathered into a config file."""

import dataclasses
import json
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from rectree._support.findings import ANY_HEADING, Finding
from rectree.io import BookOptions

Remedies = dict[tuple[str, Any], Finding]  # by what their first option sets


def new_remedies(findings: Iterable[Finding], options: BookOptions) -> Remedies:
    """Pick the findings whose first option has not been given."""
    remedies: Remedies = {}
    for finding in findings:
        for name, value, key in finding.remedy[:1]:
            subject, given = value if name == "keep" else key, getattr(options, name)
            if key != ANY_HEADING and not (subject in given if subject else given is not None):
                remedies.setdefault((name, subject), finding)
    return remedies


def with_remedies(options: BookOptions, remedies: Remedies) -> BookOptions:
    for name, value, key in (finding.remedy[0] for finding in remedies.values()):
        if name != "keep":  # which hides a fault rather than settles it
            setting: Any = value if key is None else {**getattr(options, name), key: value}
            options = dataclasses.replace(options, **{name: setting})
    return options


def as_config(given: BookOptions, remedies: Remedies) -> str:
    """Write the options that were given, then each remedy under its cause."""
    lines = [line for name, value in vars(given).items() if value for line in _lines(name, value)]
    for finding in remedies.values():
        lines.append(f"# {finding}")
        name, value, key = finding.remedy[0]
        if name != "keep":
            lines += _lines(name, value if key is None else {key: value})
    if kept := [heading for name, heading in remedies if name == "keep"]:
        lines.append("# Only to price those bonds without what these columns say:")
        lines += [f"# {line}" for line in _lines("keep", [*given.keep, *kept])]
    return "\n".join(lines) + "\n"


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
    return json.dumps(value, ensure_ascii=False, default=_as_text)


def _as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
