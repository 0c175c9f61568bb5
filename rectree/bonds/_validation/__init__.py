"""The rules that a bond's terms must meet."""

from rectree.bonds._validation.terms import faults_of_margin_steps, row_errors
