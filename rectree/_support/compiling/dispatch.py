"""Quick calls of the kernels that take a hundred arrays in named tuples.

To choose a compiled version, Numba describes each argument, and most of that time goes on the names
of the tuples' fields. The arrays alone tell one version from another, and each is still checked.
"""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar, cast

from numba._dispatcher import compute_fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])


class _Nesting(NamedTuple):
    """The tuples within some arguments, numbered from the arguments' own as 0."""

    places: list[tuple[int, int]]  # of each further one: the tuple that it is in, and its position
    leaves: list[tuple[int, Any]]  # a tuple, and what picks its items that are not tuples


def called_quickly(kernel: Function) -> Function:
    """Return a kernel for Python to call, whose arguments of one class are always nested alike."""
    nestings: dict[tuple[type, ...], _Nesting] = {}
    versions: dict[tuple[Any, ...], Any] = {}

    def call(*arguments: Any) -> Any:
        classes, tuples = tuple(map(type, arguments)), [arguments]
        places, leaves = nestings.get(classes) or nestings.setdefault(classes, _nesting(arguments))
        for outer, position in places:
            tuples.append(tuples[outer][position])
        key = classes, compute_fingerprint(tuple([pick(tuples[each]) for each, pick in leaves]))
        if (version := versions.get(key)) is None:
            version = versions[key] = cast(Any, kernel)._compile_for_args(*arguments)
        return version(*arguments)

    return cast(Function, call)


def _nesting(arguments: tuple[Any, ...]) -> _Nesting:
    nesting, tuples = _Nesting([], []), [arguments]
    for number, items in enumerate(tuples):  # which grows as it is read
        inner = [position for position, item in enumerate(items) if isinstance(item, tuple)]
        nesting.places.extend((number, position) for position in inner)
        tuples += [items[position] for position in inner]
        if others := [position for position in range(len(items)) if position not in inner]:
            nesting.leaves.append((number, itemgetter(*others)))
    return nesting
