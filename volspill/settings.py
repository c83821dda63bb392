"""Validated settings, shared by the Python interface and the study file."""

import json
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from volspill.errors import InputError, suggest


class Settings(BaseModel):
    """Frozen settings that refuse unknown keys with a suggestion, and raise `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError("\n".join(dict.fromkeys(map(_explain, error.errors())))) from None

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            unknown = [key for key in values if key not in cls.model_fields]
            if unknown:
                lines = (f'"{key}" is not a setting. {suggest(key, cls.model_fields)}' for key in unknown)
                raise InputError("\n".join(lines))
        return values


def _explain(problem: Mapping[str, Any]) -> str:
    # pydantic also puts the members of a union, such as "constrained-int", into the location.
    keys = [str(key) for key in problem["loc"] if str(key).isidentifier() and key not in _TYPE_NAMES]
    place = ".".join(keys)
    if problem["type"] == "missing":
        return f"{place} is required."
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
        return "\n".join(f"{place}: {line}" if place else line for line in cause.splitlines())
    cause = "Write a date, as in 2008-10-31" if problem["type"].startswith("date_") else problem["msg"]
    return f"{place} = {json.dumps(problem['input'], default=str)[:80]}: {cause}."


_TYPE_NAMES = {"str", "int", "float", "bool", "date"}
