"""Checking settings, with one message for the first faults."""

import difflib
import reprlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_serializer

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.text import quote

Model = TypeVar("Model", bound=BaseModel)

_FAULTS_SHOWN = 3


class Table(BaseModel):
    """A table of a config file: frozen, with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # Keys that the first releases lacked. A dump leaves them out while they have their defaults,
    # so that those releases' run records still match, and their runs resume.
    _later_keys: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_unused_later_keys(self, dump: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        fields = type(self).model_fields
        unused = [key for key in self._later_keys if getattr(self, key) == fields[key].default]
        return {key: value for key, value in dump(self).items() if key not in unused}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from before the later keys gets their defaults."""
        defaults = {key: type(self).model_fields[key].default for key in self._later_keys}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})


def validate(model: type[Model], data: Mapping[str, Any], source: FilePath) -> Model:
    """`data` as a `model`, or an `InputError` that names `source` and the keys at fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key comes first, because it explains the missing one that follows from it.
        found = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        faults = [_describe(model, fault) for fault in found]
        if len(faults) > _FAULTS_SHOWN:
            faults[_FAULTS_SHOWN:] = [f"and {len(faults) - _FAULTS_SHOWN} more"]
        raise InputError(f"{source}: {'; '.join(faults)}") from None


def _describe(model: type[BaseModel], fault: Mapping[str, Any]) -> str:
    key, names = "", []
    for part in fault["loc"]:
        if isinstance(part, int):
            key += f"[{part}]"
        elif fault["type"] == "extra_forbidden" or _is_key(model, part):
            key += f".{part}" if key else part
            names.append(part)
    if fault["type"] == "extra_forbidden":
        return f"unknown setting {quote(key)}{_suggestion(model, names)}"
    if fault["type"] == "missing":
        return f"the setting {quote(key)} is missing; add it"
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if not key:
        return reason
    if isinstance(fault["input"], Mapping):
        return f"{key}: {reason}"
    given = fault["input"]
    if fault["type"] == "literal_error" and given == fault["ctx"]["expected"]:
        reason += ", without quotes"
    return f"{key} is {quote(given) if isinstance(given, str) else reprlib.repr(given)}: {reason}"


def _is_key(model: type[BaseModel], part: str) -> bool:
    """False for the names of a union's members, which pydantic puts among the keys."""
    is_setting = any(key[-1] == part for key in _keys(model))
    return is_setting or (part.isidentifier() and part not in ("int", "float", "str", "bool"))


def _suggestion(model: type[BaseModel], names: list[str]) -> str:
    """The nearest key of the same table, else the same key in another, else the table's keys."""
    *table, name = names
    keys = list(_keys(model))
    siblings = [key[-1] for key in keys if key[:-1] == table]
    elsewhere = [key for key in keys if key[-1] == name.lower()]
    close = difflib.get_close_matches(name.lower(), siblings, n=1)
    close += [sibling for sibling in siblings if sibling.startswith(name.lower())]
    if elsewhere or close:
        return f" (did you mean {'.'.join(elsewhere[0] if elsewhere else [*table, close[0]])!r}?)"
    return f" (known here: {', '.join(siblings)})" if siblings else ""


def _keys(annotation: Any) -> Iterator[list[str]]:
    """The path to every setting inside a type."""
    if get_args(annotation):
        for argument in get_args(annotation):
            yield from _keys(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield [field.alias or name]
            yield from ([field.alias or name, *key] for key in _keys(field.annotation))
