"""Completing a call's signature and docstring with the keywords that several calls share.

`help` and notebooks do not look inside `**options: Unpack[...]`, and a docstring that listed each shared keyword by
hand would be the same text ten times over. So each keyword has its meaning in `design/options.py` and its default in
`Settings` or `RunOptions`, and `documented` puts them together.
"""

import ast
import inspect
import re
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import MISSING, fields
from itertools import pairwise
from typing import Any, TypeVar, get_args

from thermocircuit.design import options
from thermocircuit.design.settings import Settings
from thermocircuit.run.simulation import RunOptions

_Call = TypeVar("_Call", bound=Callable[..., Any])
_WIDTH = 116
_OPTIONS_ENTRY = re.compile(r"^ {4}\*\*options: .*\n(?: {8}.*\n)*", re.MULTILINE)


def _meanings() -> dict[str, str]:
    """Return the sentence under each keyword in `design/options.py`. Python keeps those only in the source."""
    try:
        module = ast.parse(inspect.getsource(options))
    except OSError:
        return {}
    meanings = {}
    for group in (node for node in module.body if isinstance(node, ast.ClassDef)):
        for pair in pairwise(group.body):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                    meanings[name] = " ".join(text.split())
    return meanings


MEANINGS = _meanings()
DEFAULTS: dict[str, Any] = {"key": None, "vector_key": None} | {
    field.name: field.default for field in (*fields(Settings), *fields(RunOptions)) if field.default is not MISSING
}


def documented(*, default_to_none: bool = False, **fixed: Any) -> Callable[[_Call], _Call]:
    """Return a decorator that shows all of a call's keywords, each with its default and its meaning.

    Args:
        default_to_none: The call may be given a finished design, so a setting that is left out has no value of its own.
        **fixed: The keywords that the call accepts with only one value.
    """

    def decorate(call: _Call) -> _Call:
        signature = inspect.signature(call)
        *named, rest = signature.parameters.values()
        unset = dict.fromkeys(options.DesignOptions.__annotations__ if default_to_none else ())
        defaults = DEFAULTS | unset | fixed
        further = [
            inspect.Parameter(name, rest.KEYWORD_ONLY, default=defaults[name])
            for name in get_args(rest.annotation)[0].__annotations__
        ]
        # The types would make the line five times as long. The meanings give them in words.
        bare = [parameter.replace(annotation=parameter.empty) for parameter in named]
        vars(call)["__signature__"] = inspect.Signature([*bare, *further])
        if text := inspect.getdoc(call):
            common = [each for each in named if f"\n    {each.name}: " not in text]
            text = _OPTIONS_ENTRY.sub(lambda _: _entries(common), text)
            text += "\n\nOther Parameters:\n" + _entries(each for each in further if each.name not in fixed)
            if fixed:
                values = ", ".join(f"{name}={value!r}" for name, value in fixed.items())
                text += _entry(values, "This call takes no other values. For those, use `build` and `simulate`.")
            call.__doc__ = text
        return call

    return decorate


def _entries(parameters: Iterable[inspect.Parameter]) -> str:
    return "".join(_entry(f"{each.name}={each.default!r}", MEANINGS.get(each.name, "")) for each in parameters)


def _entry(name: str, meaning: str) -> str:
    lines = textwrap.wrap(f"{name}: {meaning}", _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8)
    return "\n".join(lines) + "\n"
