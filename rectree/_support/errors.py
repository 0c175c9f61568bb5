"""The one exception that bad input raises."""

import math
from typing import Any

from rectree._support.findings import Code, Finding, Findings


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and any remedy."""

    def __init__(self, *causes: object) -> None:
        super().__init__(*(str(each) if isinstance(each, Finding) else each for each in causes))
        given = (each for each in causes if isinstance(each, Finding))
        self._finding = next(given, None) or Finding.of(str(self))  # the same, as data


class UnknownKeywordError(InputError, TypeError):
    """A misspelt setting. Python's own error for an unknown keyword is a `TypeError`."""


def refusal(code: Code, wording: str, *particulars: Any) -> InputError:
    """Make an error that advises options, and so must hold them as data."""
    return InputError(code.on("", wording, *particulars))


def finding_in(error: InputError) -> Finding:
    return error._finding


def raise_first(findings: Findings) -> None:
    """Raise the error of a bond that was given alone, if it has one."""
    for finding in findings.errors.values():
        raise InputError(finding)


def as_number(field: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{field} must be a finite number, not {value!r}")
    return number
