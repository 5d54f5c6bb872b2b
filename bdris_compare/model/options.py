"""A plugin with its options, as a user writes it: `name[option=value,...]`."""

import ast
import json
import re
import typing
from typing import Any

from ..compatibility import signature_of
from .errors import InputError, listing, one_line

Options = dict[str, Any]
"""The options of a plugin by name, which are the arguments of its class."""


def split_list(text: str) -> list[str]:
    """Split at the commas that stand outside brackets and quotes."""
    items, depth = [""], 0
    for token in re.findall(r"""(?<==)"[^"]*"|(?<==)'[^']*'|.""", text, re.DOTALL):
        depth += (token in "[(") - (token in "])")
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items if item.strip()]


def parse_choice(text: str, noun: str = "solver") -> tuple[str, Options]:
    """Return the name and options of `sdr[samples=200,accuracy=1e-4]`."""
    match = re.fullmatch(r"([^\[\]]+)(?:\[(.*)\])?", text.strip())
    pairs = [item.partition("=") for item in split_list(match[2] or "")] if match else []
    if not match or not all(key and equals for key, equals, _ in pairs):
        raise InputError(f"cannot read the {noun} {text!r}; write name or name[option=value,...]")
    return match[1].strip(), {key.strip(): literal(value.strip()) for key, _, value in pairs}


def choice_text(name: str, options: Options) -> str:
    """Return the one spelling that `parse_choice` reads back."""

    def written(value: Any) -> str:
        bare = isinstance(value, str) and re.fullmatch(r"[\w./-]+", value)
        return value if bare and literal(value) == value else repr(value)

    listed = ",".join(f"{key}={written(options[key])}" for key in sorted(options))
    return f"{name}[{listed}]" if options else name


def labelled(name: str, options: Options) -> str:
    """Return a name with its options, for people to read."""
    listed = ",".join(f"{key}={value}" for key, value in options.items())
    return f"{name}[{listed}]" if options else name


def literal(text: str) -> Any:
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return text


def option_defaults(cls: type) -> Options:
    """Return each option's default, or `inspect.Parameter.empty` where it has none."""
    parameters = signature_of(cls).parameters.values()
    return {
        p.name: p.default for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    }


def typed_options(name: str, cls: Any, options: Options, noun: str = "solver") -> Options:
    """Return the options, converted to the types that the class declares."""
    if not options:
        return {}
    import pydantic

    known = option_defaults(cls)
    try:
        hints = typing.get_type_hints(cls.__init__)
    except Exception:  # An annotation that names something not importable.
        hints = {}
    typed = dict(options)
    takes_any = len(signature_of(cls).parameters) > len(known)
    for key, value in options.items():
        if key not in known and not takes_any:
            choices = f"use {listing(known)}" if known else "it has none"
            raise InputError(f"{noun} {name!r} has no option {key!r}; {choices}")
        try:
            typed[key] = pydantic.TypeAdapter(hints.get(key, Any)).validate_python(value)
        except pydantic.ValidationError as error:
            message = error.errors()[0]["msg"].replace("Input should", "should")
            raise InputError(f"option {key} of {name!r} {message}, not {value!r}") from None
        except pydantic.PydanticUserError:  # A type that only the class itself can judge.
            pass
    return typed


def checked_options(name: str, cls: type, options: Options, noun: str = "solver") -> Options:
    """Return the options as they are recorded, once the class has been seen to accept them."""
    typed = typed_options(name, cls, options, noun)
    try:
        recorded: Options = json.loads(json.dumps(dict(options), sort_keys=True))
        signature_of(cls).bind(**typed)
        # A solver's constructor that fails without options is its own fault, and costs rows.
        if options or noun != "solver":
            cls(**typed)
    except Exception as error:
        reason = error if isinstance(error, InputError) else one_line(error)
        raise InputError(f"bad options for {noun} {name!r}: {reason}") from error
    return recorded


def summary_of(cls: type) -> str:
    """Return the first line of a class's docstring, unless @dataclass has made that up."""
    line = (cls.__doc__ or "").strip().split("\n")[0]
    return "" if line.startswith(f"{cls.__name__}(") else line


def require_positive(solver: object, *names: str) -> None:
    """Refuse a numeric option, of those named or else of all, that is not above zero."""
    for name, value in vars(solver).items():
        if type(value) in (int, float) and not value > 0 and (name in names or not names):
            raise InputError(f"{name} must be positive, not {value}")
