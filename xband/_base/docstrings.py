"""Filling docstrings with text that several of them share, so that it is written once."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import TypeVar

Documented = TypeVar("Documented")

_PLACEHOLDER = re.compile(r"^( *)\{(\w+)\}$", re.MULTILINE)


def fill(texts: Mapping[str, str]) -> Callable[[Documented], Documented]:
    """Make a decorator that replaces each docstring line of the form ``{name}`` by that text.

    The text is indented as the line was, and may hold such lines itself.
    """

    def replace(match: re.Match[str]) -> str:
        text = _PLACEHOLDER.sub(replace, inspect.cleandoc(texts[match[2]]))
        return textwrap.indent(text, match[1])

    def decorate(documented: Documented) -> Documented:
        if documented.__doc__:  # Under `python -OO` there are no docstrings.
            documented.__doc__ = _PLACEHOLDER.sub(replace, documented.__doc__)
        return documented

    return decorate
