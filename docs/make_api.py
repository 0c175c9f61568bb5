"""Write docs/reference/api.md from the docstrings of the public names.

python docs/make_api.py
"""

import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import rectree

PAGE = Path(__file__).parent / "reference" / "api.md"
_HEAD = """\
# API reference

`python docs/make_api.py` writes this page from the docstrings.
[Python](../start/python.md) is the guide.
"""


def public_modules() -> list[Any]:
    names = [name for name in dir(rectree) if name not in rectree.__all__]
    return [rectree, *(importlib.import_module(f"rectree.{name}") for name in sorted(names))]


def call(name: str, thing: Any) -> str:
    """Show how a function or class is called, without the annotations."""
    try:
        given = inspect.signature(thing).parameters.values()
    except ValueError:  # an exception
        return name
    shown = [
        each.replace(annotation=each.empty)
        for each in given
        if each.name != "self" and not each.name.startswith("_")
    ]
    return f"{name}{inspect.Signature(shown)}"


def markdown(docstring: str) -> Iterator[str]:
    """Turn NumPy's sections into lists."""
    text, *sections = re.split(r"\n(\w[\w ]*)\n-{3,}\n", docstring.replace("``", "`"))
    yield text.strip()
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        yield f"**{title}**"
        if title == "Examples":
            yield f"```pycon\n{body.strip()}\n```"
        elif title == "Returns" and "\n    " not in body:
            yield body.strip()
        else:
            entries = re.findall(r"^(\S.*)((?:\n {4}.*)*)", body, re.MULTILINE)
            yield "\n".join(
                f"- `{head}` {' '.join(rest.split())}".strip() for head, rest in entries
            )


def members(owner: type) -> Iterator[str]:
    for name, member in inspect.getmembers(owner):
        function = getattr(member, "fget", member)
        is_own = getattr(function, "__module__", None) or ""
        if not name.startswith("_") and callable(function) and is_own.startswith("rectree"):
            shown = name if isinstance(member, property) else call(name, member)
            summary = (inspect.getdoc(member) or "").split("\n\n")[0].replace("``", "`")
            yield f"- `{shown}` {' '.join(summary.split())}".strip()


def page() -> str:
    parts, seen = [_HEAD.strip()], set()
    for module in public_modules():
        parts.append(f"## {module.__name__}")
        for name in sorted(module.__all__, key=str.lower):
            thing = getattr(module, name)
            if thing in seen:
                continue
            seen.add(thing)
            parts += [f"### {name}", f"`{call(name, thing)}`", *markdown(inspect.getdoc(thing))]
            if inspect.isclass(thing) and (listed := "\n".join(members(thing))):
                parts += ["**Members**", listed]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
