"""A block's parameters, declared once as annotated fields. pydantic is loaded only to validate or describe them."""

import inspect
import typing
from collections import defaultdict
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from dataflow.core.errors import Refusal, unknown

REQUIRED: Any = inspect.Parameter.empty
# The keys that a block's entry in a pipeline has beside its parameters. No parameter can have a reserved name, while a
# block or a used pipeline that has its own `each` keeps it.
RESERVED_KEYS = ("type", "use", "about", "optional", "bypass")
ENTRY_KEYS = (*RESERVED_KEYS, "each")
# pydantic names Python's types; a pipeline's author writes YAML.
_PLAIN_TYPES = {
    "a valid tuple": "a list in [brackets]",
    "a valid list": "a list in [brackets]",
    "a valid dictionary": "a mapping of 'name: value'",
    "a valid string": "text in quotes",
    "a valid boolean": "true or false",
}
# By the text of a type and its limits, each such pair with its validator. A type need not be hashable.
_VALIDATORS: defaultdict[str, list[tuple[Any, Any]]] = defaultdict(list)


@dataclass(frozen=True)
class Parameter:
    """What a parameter means, its default (REQUIRED if it has none), its limits, and when it has an effect."""

    doc: str = ""
    default: Any = REQUIRED
    limits: Mapping[str, float] = field(default_factory=dict)
    when: Mapping[str, Any] = field(default_factory=dict)


def param(
    doc: str,
    default: Any = REQUIRED,
    *,
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
    when: Mapping[str, Any] | None = None,
) -> Any:
    """Declare a parameter: `cutoff_hz: float = param("where the gain is -3 dB", 10.0, gt=0)`.

    `when` says what other parameters must be for this one to have an effect: a choice, a tuple of choices, None for
    "left out", or True for "set" (not None, false, zero or empty). A user who gives it otherwise gets a warning.

    >>> class Clip:
    ...     parameters = {"rule": param("how", "hard"), "knee": param("how soft", 0.1, when={"rule": "soft"})}
    >>> unused_parameters(Clip, {})
    {'knee': 'it counts only when rule is soft, and rule is hard'}
    """
    limits = {"gt": gt, "ge": ge, "lt": lt, "le": le}
    return Parameter(doc, default, {name: limit for name, limit in limits.items() if limit is not None}, when or {})


def unused_parameters(cls: Any, values: Mapping[str, Any]) -> dict[str, str]:
    """By name, the parameters of a block type that have no effect beside these values, each with the reason.

    A value that is not given is the default. The values need not be valid, so a form can ask while it is filled in.
    """
    found: dict[str, str] = {}
    for name, parameter in cls.parameters.items():
        for other, wanted in parameter.when.items():
            value = values.get(other, cls.parameters[other].default)
            choices = wanted if isinstance(wanted, tuple) else (wanted,)
            if wanted is True and not value:
                found.setdefault(name, f"it counts only when {other} is {'true' if value is False else 'set'}")
            elif wanted is not True and value not in choices:
                now = f", and {other} is {_in_yaml(value)}" * (wanted is not None)
                found.setdefault(name, f"it counts only when {other} is {' or '.join(map(_in_yaml, choices))}{now}")
    return found


def _in_yaml(value: Any) -> str:
    return "left out" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def choices_of(cls: Any, name: str) -> tuple[Any, ...]:
    """The values that a parameter, or each entry of its list, is chosen from; empty if it is free."""

    def listed(hint: Any) -> list[Any]:
        inner = typing.get_args(hint)
        return list(inner) if typing.get_origin(hint) is typing.Literal else [c for one in inner for c in listed(one)]

    return tuple(dict.fromkeys(listed(typing.get_type_hints(cls)[name])))


def declared(cls: type) -> dict[str, Parameter]:
    """The parameters that a class adds in its own body: its public annotated fields."""
    found = {}
    for name, annotation in inspect.get_annotations(cls).items():
        if not name.startswith("_") and "ClassVar" not in str(annotation):
            value = vars(cls).get(name, REQUIRED)
            found[name] = value if isinstance(value, Parameter) else Parameter(default=value)
    return found


def signature_of(cls: Any) -> inspect.Signature:
    """A block's parameters as a call's keywords, which is where notebooks and `help` look for them."""
    bases = reversed(cls.__mro__)
    hints = {name: hint for base in bases for name, hint in inspect.get_annotations(base).items()}
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Signature(
        [
            inspect.Parameter(name, keyword, default=one.default, annotation=hints[name])
            for name, one in cls.parameters.items()
        ]
    )


class KeywordSignature:
    """A block type's `__signature__`, made only when it is asked for, since few ever are."""

    def __get__(self, block: Any, cls: Any) -> inspect.Signature:
        return signature_of(cls)


def json_schema(cls: Any) -> dict[str, Any]:
    """The JSON Schema of a block's parameters."""
    schema: dict[str, Any] = _model(cls).model_json_schema()
    return schema


@cache
def _model(cls: Any) -> Any:
    import pydantic

    hints = typing.get_type_hints(cls, include_extras=True)
    fields: dict[str, Any] = {}
    for name, parameter in cls.parameters.items():
        default = ... if parameter.default is REQUIRED else parameter.default
        # The alias keeps a parameter's name from clashing with an attribute of pydantic's own.
        info = pydantic.Field(default, alias=name, description=parameter.doc, **parameter.limits)
        fields[f"field_{name}"] = hints[name], info
    return pydantic.create_model(cls.__name__, __config__=pydantic.ConfigDict(extra="forbid"), **fields)


@cache
def _validators(cls: Any) -> dict[str, Any]:
    """By parameter, what checks its value. Types share them, since making one takes longer than a check."""
    import pydantic

    hints, found = typing.get_type_hints(cls, include_extras=True), {}
    for name, parameter in cls.parameters.items():
        kind = hints[name], parameter.limits
        if not (same := [made for other, made in _VALIDATORS[repr(kind)] if other == kind]):
            # In a tuple, since pydantic takes no settings for a type that is itself a dataclass or a model.
            limited = tuple[typing.Annotated[kind[0], pydantic.Field(**parameter.limits)]]  # type: ignore[valid-type]
            same = [pydantic.TypeAdapter(limited, config=pydantic.ConfigDict(allow_inf_nan=False)).validate_python]
            _VALIDATORS[repr(kind)].append((kind, same[0]))
        found[name] = same[0]
    return found


def validated(cls: Any, given: Mapping[str, Any]) -> tuple[dict[str, Any], list[Refusal]]:
    """Every parameter's value, defaults filled in; or else one refusal for each parameter that is wrong."""
    from pydantic import ValidationError

    values, reasons = {}, {}
    for name, validate in _validators(cls).items():
        parameter = cls.parameters[name]
        if (value := given[name] if name in given else deepcopy(parameter.default)) is REQUIRED:
            reasons[name] = f"{cls.__name__} needs the parameter {name} ({parameter.doc or 'it has no default'})"
            continue
        try:
            (values[name],) = validate((value,))
        except ValidationError as error:
            reasons[name] = _explain(name, error.errors()[0])
        if name in given and isinstance(value, bool) and not isinstance(values.get(name, value), bool):
            reasons[name] = f"{name} should be a number, not {str(value).lower()}"
    for name in given:
        if name not in cls.parameters:
            reasons[str(name)] = unknown(f"parameter of {cls.__name__}", str(name), cls.parameters)
    return {} if reasons else values, [Refusal(reason, name) for name, reason in reasons.items()]


def _explain(name: str, fault: Mapping[str, Any]) -> str:
    wish = fault["msg"].removeprefix("Input ").partition(", unable to")[0].partition(", got a")[0]
    for theirs, ours in _PLAIN_TYPES.items():
        wish = wish.replace(theirs, ours)
    return f"{name} {wish[0].lower()}{wish[1:]}, not {repr(fault['input'])[:60]}"
