"""The rules that a bond's terms must meet."""

from rectree.bonds._validation.terms import row_errors
