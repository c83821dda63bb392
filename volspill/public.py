"""What every public function that takes settings has in common."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from volspill.errors import InputError, plain_interrupts
from volspill.progress import watched
from volspill.settings import Settings, refuse_unknown

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


class UnknownSettingError(InputError, TypeError):
    """A keyword that a function does not have."""


def public(settings: type[Settings]) -> Callable[[Callable[Parameters, Result]], Callable[Parameters, Result]]:
    """Mark a function as the face of a class of settings, with which a test keeps its signature in step.

    A misspelt keyword gets a suggestion, a long call gets a progress bar, and the variables that the class declares
    are added to the docstring's Returns section.
    """

    def decorate(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
        known = inspect.signature(function).parameters

        @functools.wraps(function)
        def call(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
            refuse_unknown(keywords, known, UnknownSettingError)
            with watched(function.__name__), plain_interrupts():
                return function(*arguments, **keywords)

        if function.__doc__ and (variables := getattr(settings, "variables_text", str)()):
            listed = textwrap.indent(variables, "    ")
            returns = re.compile(r"^Returns:\n.*?(?=\n\n\S|\Z)", re.MULTILINE | re.DOTALL)
            call.__doc__ = returns.sub(lambda found: f"{found[0]}\n\n{listed}", inspect.cleandoc(function.__doc__))
        call.settings = settings  # type: ignore[attr-defined]
        return call

    return decorate
