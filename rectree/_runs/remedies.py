"""Which of the options that findings offer can be advised, and why.

A finding that offers options is a question. The book is read under each combination of answers,
and a reading is dropped if another fits the file's own figures better. An answer is advised if all
the readings left have it, or else if it is a market's convention. Any other question stays open.
"""

import dataclasses
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from rectree._runs.survey import Survey, figures_for
from rectree._support.findings import ANY_HEADING, Code, Finding, Option
from rectree.io import BookOptions, is_bid

_MOST_READINGS = 32
_CONVENTIONS = {
    Option("set", "american", "call_type"): "most calls can be exercised on any day",
    Option("set", "100", "call_price"): "most calls are at par",
    Option("set", "100", "put_price"): "most puts are at par",
    Option("two_digit_years_from", 1990): "the book's dates lie from 1990 to 2089",
}
_AT_THE_BID = "holdings are valued at the bid"

Answer = Option | None  # None leaves the book as it is read


class Question(NamedTuple):
    finding: Finding
    choices: tuple[Option, ...]

    @property
    def subject(self) -> Hashable:
        """What stays the same, whichever row or reading gave rise to it."""
        first = self.choices[0]
        return first if first.name in ("map", "keep") else (first.name, first.key)


class Advice(NamedTuple):
    question: Question
    answer: Answer  # None if the user must choose
    reason: str = ""


class Reading(NamedTuple):
    """A book under an answer to each question that came up."""

    options: BookOptions
    survey: Survey
    answers: Mapping[Hashable, tuple[Question, Answer]]  # by subject
    refusals: tuple[Finding, ...]  # that were met on the way
    first_read: BookOptions | None  # the options with which they were all past

    def answer(self, subject: Hashable) -> Answer:
        return self.answers[subject][1]


def advise(
    given: BookOptions, as_given: Survey, read: Callable[[BookOptions], Survey]
) -> tuple[list[Advice], Reading]:
    """Also return a reading that follows the advice, and takes any answer where there is none."""
    readings = [*_readings(Reading(given, as_given, {}, (), None), read, _MOST_READINGS)]
    readable = [each for each in readings if not each.survey.refusal]
    if not readable:
        return [], readings[0]
    best = [
        each
        for each in readable
        if not any(figures_for(other.survey, each.survey) for other in readable)
    ] or readable
    advice = []
    for subject, (question, _) in best[0].answers.items():
        if all(subject in each.answers for each in best):  # else it follows from an open one
            advice.append(_advice(question, best, readable))
            if answer := advice[-1].answer:
                best = [each for each in best if each.answer(subject) == answer]
    return advice, best[0]


def _advice(question: Question, best: Sequence[Reading], readable: Sequence[Reading]) -> Advice:
    subject, ours = question.subject, best[0]
    left = [*dict.fromkeys(each.answer(subject) for each in best)]
    if len(left) == 1 and left[0] and left[0].name != "keep":  # which only hides a fault
        rivals = (r for r in readable if subject in r.answers and r.answer(subject) != left[0])
        shown_by = [figures_for(ours.survey, rival.survey) for rival in rivals]
        if shown_by and all(shown_by):
            figures = " and ".join(dict.fromkeys(name for names in shown_by for name in names))
            return Advice(question, left[0], f"Shown by {figures}, which no other reading fits")
    for answer in left:
        if answer and (convention := _convention(answer, question)):
            return Advice(question, answer, f"An assumption: {convention}")
    return Advice(question, None)


def _convention(option: Option, question: Question) -> str:
    is_among_prices = all(each[:2] == ("map", "price") for each in question.choices)
    if is_among_prices and is_bid(option.key or ""):
        return _AT_THE_BID
    return _CONVENTIONS.get(option, "")


def _readings(
    so_far: Reading, read: Callable[[BookOptions], Survey], room: int
) -> Iterator[Reading]:
    """Answer the next question in each way, and so on until there are no more."""
    options, seen, answers, refusals, first_read = so_far
    if seen.refusal:
        refusals = tuple(dict.fromkeys([*refusals, seen.refusal]))
    elif first_read is None:
        first_read = options
    questions = (Question(finding, _choices(finding, options)) for finding in seen.findings())
    question = next((q for q in questions if q.choices and q.subject not in answers), None)
    if question is None:
        yield Reading(options, seen, answers, refusals, first_read)
        return
    tried = _worth_trying(question, seen, room)
    for answer in tried:
        answered = with_option(options, answer) if answer else options
        answers = {**answers, question.subject: (question, answer)}
        further = Reading(
            answered, read(answered) if answer else seen, answers, refusals, first_read
        )
        yield from _readings(further, read, room // len(tried))


def _choices(finding: Finding, options: BookOptions) -> tuple[Option, ...]:
    def is_free(option: Option) -> bool:
        name, value, key = option
        given = getattr(options, name)
        if name == "map":  # a second heading for one column would be refused
            return key not in given and (value == "type" or value not in given.values())
        if name == "keep":
            return value not in given
        return key not in given if key else given is None

    if any(option.key == ANY_HEADING for option in finding.remedy):
        return ()
    return tuple(filter(is_free, dict.fromkeys(finding.remedy)))


def _worth_trying(question: Question, seen: Survey, room: int) -> Sequence[Answer]:
    choices = question.choices
    # What only tidies away a stray call_type would hide a call that is missing.
    if any(f.code is Code.ORPHANED and {*f.remedy} & {*choices} for f in seen.findings()):
        return [None]
    if conventions := [choice for choice in choices if choice in _CONVENTIONS]:
        return conventions
    if seen.refusal:
        return choices if len(choices) <= room else choices[:1]
    answers: Sequence[Answer] = choices if len(choices) > 1 else [*choices, None]
    is_about_a_column = choices[-1].name == "keep"
    if len(answers) > room or (is_about_a_column and (len(choices) == 1 or not seen.fits)):
        return [None]
    return answers


def with_option(options: BookOptions, option: Option) -> BookOptions:
    name, value, key = option
    setting: Any = value if key is None else {**getattr(options, name), key: value}
    if name == "keep":
        setting = (*options.keep, value)
    return dataclasses.replace(options, **{name: setting})
