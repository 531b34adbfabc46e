"""What all settings share: any letter case, no unknown keys, and one clear message."""

from types import UnionType
from typing import Annotated, Any, Literal, Self, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ..errors import InputError, choices


def setting(default: Any, title: str, about: str = "", **bounds: Any) -> Any:
    """A field with the label and the help text that forms show."""
    return Field(default, title=title, description=about, **bounds)


def alternatives(annotation: Any) -> tuple[Any, ...]:
    """The types that a field may hold, with unions and constraints unwrapped."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return tuple(kind for part in get_args(annotation) for kind in alternatives(part))
    return (annotation,)


def _tidy(key: str, value: Any, annotation: Any) -> Any:
    kinds = alternatives(annotation)
    if isinstance(value, bool) and bool not in kinds:
        # Left to pydantic, `level_db = false` would play at 0 dB: full scale.
        raise ValueError(f"{key} cannot be true or false; give it a value")
    for kind in kinds:
        if get_origin(kind) is Literal and isinstance(value, str):
            words = {str(word).casefold(): word for word in get_args(kind)}
            return words.get(value.strip().casefold().replace("_", "-"), value)
        if get_origin(kind) is tuple and isinstance(value, list | tuple):
            return [_tidy(key, item, get_args(kind)[0]) for item in value]
    return value


class Settings(BaseModel):
    """An immutable table of settings."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def _completed(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Fills in the defaults that depend on other keys."""
        return data

    @model_validator(mode="before")
    @classmethod
    def _read_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        tidy: dict[str, Any] = {}
        for typed, value in data.items():
            key = str(typed).strip().casefold()
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{typed}'. {choices(key, cls.model_fields)}")
            if key in tidy:
                raise ValueError(f"the key '{key}' is given twice; remove one")
            tidy[key] = _tidy(key, value, cls.model_fields[key].annotation)
        return cls._completed(tidy)

    def table(self) -> dict[str, Any]:
        """Plain values, as in a file."""
        return self.model_dump(mode="json", exclude_none=True)

    def changed(self, **values: Any) -> Self:
        """A validated copy with other values. A dict changes keys inside that table."""
        table = self.table()
        for key, value in values.items():
            inside = isinstance(value, dict) and isinstance(getattr(self, key, None), Settings)
            table[key] = {**table[key], **value} if inside else value
        return validated(type(self), table, "Settings")


S = TypeVar("S", bound=Settings)


def validated(model: type[S], data: Any, origin: str) -> S:
    """Builds `model`, or raises an InputError that names `origin` and the first bad key."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        key = "".join(
            f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in first["loc"]
        ).lstrip(".")
        if first["type"] == "value_error":
            problem = first["msg"].removeprefix("Value error, ")
        elif first["type"] == "missing":
            problem = "a value is missing; add it"
        elif first["type"] == "model_type":
            problem = f"this must be a table; write [{key}] with its keys on the lines below"
        else:
            wanted = first["msg"].replace("Input should", "it must").replace("Tuple", "the list")
            problem = f"{repr(first['input'])[:60]} is not allowed: {wanted}"
        where = f"{origin}: {key}" if key else origin
        raise InputError(f"{where}: {problem.rstrip('.')}.") from None
