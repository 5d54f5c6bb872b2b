"""The description of a study, and its validation."""

import os
import re
import shlex
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ...files.layout.notation import split_variables
from ...model.cases import Architecture, Graph, Mode, architecture_of
from ...model.errors import LIMITS, InputError, nearest, require_within
from ...model.options import literal, parse_choice, split_list
from .scenario import Real, Scenario, Whole, as_list, member_of


def sweep_values(value: Any) -> list[Any]:
    """From a list, or from text such as "0,5,10", "0:5:20" or "[1 2 4:8]"."""
    if not isinstance(value, str):
        return [
            v
            for item in as_list(value)
            for v in (_range(item) if isinstance(item, str) else [item])
        ]
    if re.search(r"\w\[", value):  # Names with options.
        return split_list(value)
    text = re.sub(r"\s*:\s*", ":", value.strip().removeprefix("[").removesuffix("]"))
    return [v for item in re.findall(r"[^\s,;]+", text) for v in _range(item)]


def _range(text: str) -> list[Any]:
    if ":" not in text or "[" in text:
        return [text]
    try:
        # In decimal, so that 0:0.1:0.3 ends on 0.3, and has the same points as a list would.
        first, *middle, last = (Decimal(part) for part in text.split(":"))
        (step,) = middle or [Decimal(1)]
        count = int((last - first) // step) + 1 if (last - first) / step >= 0 else 0
    except (InvalidOperation, ArithmeticError, ValueError):
        raise InputError(f"cannot read the range {text!r}; write FIRST:STEP:LAST") from None
    require_within("sweep points", count)
    if count < 2 and first != last:
        raise InputError(f"the range {text} never gets past its first value; write FIRST:STEP:LAST")
    return [float(first + index * step) for index in range(count)]


def plain_key(key: str) -> str:
    """A key may be written like its flag, in any letter case. An option stays as it is."""
    return key.strip() if "." in key else key.strip().lower().replace("-", "_")


def swept_options(sweep: Iterable[str], owner: str) -> dict[str, str]:
    """The keys of the form OWNER.OPTION, each with its option."""
    return {key: key.rpartition(".")[2] for key in sweep if key.rpartition(".")[0] == owner}


def option_value(value: Any) -> Any:
    """A swept value as an option. Flags give text, and ranges give whole numbers as floats."""
    value = literal(value) if isinstance(value, str) else value
    value = value.item() if isinstance(value, np.generic) else value
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        else value
    )


def from_flags(flags: Iterable[str]) -> dict[str, str]:
    sweep: dict[str, str] = {}
    for flag in flags:
        name, equals, values = flag.partition("=")
        key = plain_key(name.strip().lstrip("-"))
        if not (key and equals):
            raise InputError(f"cannot read --sweep {flag}; write it like --sweep power_dbm=0:5:20")
        if key in sweep:
            raise InputError(f"--sweep names {key} twice; give its values in one list")
        sweep[key] = values
    return sweep


Spelling = Callable[[str], str]
"""A setting's name as the user wrote it: `--power-dbm` or `power_dbm`."""


def solver_list(value: Any) -> list[Any]:
    items: list[Any] = split_list(value) if isinstance(value, str) else as_list(value)
    for index, item in enumerate(items):
        if isinstance(item, str):
            items[index] = item = {"name": item}
        if isinstance(item, Mapping) and isinstance(text := item.get("name"), str):
            require_known_keys(item, SolverChoice.model_fields, "a solver's table")
            name, options = parse_choice(text)
            if isinstance(more := item.get("options", {}), Mapping):
                items[index] = {**item, "name": name, "options": {**options, **more}}
    return items


def _variables(value: Any) -> Any:
    if isinstance(value, list | tuple) and all(isinstance(part, str) for part in value):
        value = ",".join(value)
    return split_variables(value) if isinstance(value, str) else value


def as_paths(value: Any) -> list[str]:
    return [str(item) for item in (value if isinstance(value, list | tuple) else [value])]


def _in_order(members: tuple[Any, ...]) -> tuple[Any, ...]:
    """That of their enum; among graphs, the user's own."""
    if any(isinstance(member, Graph) for member in members):
        return tuple(dict.fromkeys(members))
    return tuple(member for member in type(members[0]) if member in members)


def _file_name(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError("should be the name of a file")
    return str(value)


_list, _lower = BeforeValidator(as_list), BeforeValidator(lambda v: v and str(v).strip().lower())
_some, _ordered = Field(min_length=1), AfterValidator(_in_order)
Positive = Annotated[Real, Field(gt=0, le=1e8)]
Orientation = Annotated[Literal["columns", "rows"] | None, _lower]
FigureKind = Annotated[Literal["convergence", "runtime", "circuit"], _lower]


class SolverChoice(BaseModel):
    """A registered solver, its options, and the label of its rows."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    options: dict[str, Any] = {}
    label: str = ""


class Study(BaseModel):
    """Everything that a study says apart from its scenario. docs/studies.md explains the keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    title: str = ""
    modes: Annotated[tuple[Annotated[Mode, member_of(Mode)], ...], _some, _list, _ordered] = tuple(
        Mode
    )
    architectures: Annotated[
        tuple[Annotated[Any, BeforeValidator(lambda name: architecture_of(name))], ...],
        _some,
        _list,
        _ordered,
    ] = tuple(Architecture)
    solvers: Annotated[tuple[SolverChoice, ...], BeforeValidator(solver_list)] | None = None
    plugins: Annotated[tuple[str, ...], BeforeValidator(as_paths)] = ()
    interpreter: Annotated[str, BeforeValidator(lambda path: str(path))] | None = None
    matlab_path: Annotated[tuple[str, ...], BeforeValidator(as_paths)] = ()
    matlab_startup: Annotated[str, BeforeValidator(_file_name)] | None = None
    coupling: Annotated[str, BeforeValidator(_file_name)] | None = None
    coupling_ghz: Positive | None = None
    certify: bool = False
    new_precoder: bool = False
    repair: bool = False
    training_draws: Annotated[Whole, Field(ge=1, le=LIMITS["draws"])] | None = None
    training_channels: Annotated[tuple[str, ...], BeforeValidator(as_paths)] | None = None
    training_timeout: Positive | None = None
    baseline: str | None = None
    solutions: Annotated[tuple[str, ...], BeforeValidator(as_paths)] = ()
    trials: Annotated[Whole, Field(ge=1, le=LIMITS["draws"])] | None = None
    max_trials: Annotated[Whole, Field(ge=1, le=LIMITS["draws"])] | None = None
    seed: Annotated[Whole, Field(ge=0)] = 0
    tolerance: Positive = 1e-6
    timeout: Positive | None = None
    memory_gb: Positive | None = None
    channels: Annotated[tuple[str, ...], BeforeValidator(as_paths)] | None = None
    variables: Annotated[dict[str, str], BeforeValidator(_variables)] = {}
    draw_axis: Annotated[Literal["first", "last", "none"] | None, _lower] = None
    users_as: Orientation = None
    direct_as: Orientation = None
    sweep: dict[str, Annotated[tuple[Any, ...], _some, BeforeValidator(sweep_values)]] = {}
    figure: FigureKind | None = None

    @property
    def rules(self) -> dict[str, bool]:
        """Those of the changes to a design before it is scored that are switched on."""
        return {key: True for key in ("new_precoder", "repair") if getattr(self, key)}

    @property
    def link_variables(self) -> dict[str, str]:
        """Those of `variables` that are in the channel files."""
        return {role: name for role, name in self.variables.items() if role.upper() != "Z"}

    @property
    def impedance_variable(self) -> str | None:
        """The one that is in the coupling file."""
        return self.variables.get("Z") or self.variables.get("z")


KEYS = (*Study.model_fields, *Scenario.model_fields)


def require_known_keys(given: Iterable[str], known: Any, where: str) -> None:
    for key in given:
        if key not in known:
            raise InputError(
                f"unknown key {key!r} in {where}; the nearest valid one is {nearest(key, known)!r}"
            )


def validated(model: Any, settings: Mapping[str, Any], spell: Spelling) -> Any:
    """An instance of a pydantic model from those of the settings that are its fields."""
    try:
        return model(**{k: v for k, v in settings.items() if k in model.model_fields})
    except ValidationError as error:
        first = error.errors()[0]
    key, *inner = (str(part) for part in first["loc"] if isinstance(part, str))
    where = ".".join([spell(key), *inner])
    if isinstance(cause := first.get("ctx", {}).get("error"), InputError):
        raise InputError(f"{where}: {cause}")
    message = first["msg"].removeprefix("Value error, ").removeprefix("Input ").split(", ")[0]
    message = {
        "too_short": "should have at least one value",
        "missing": "is missing",
        "model_type": "should be a solver's name, or a table with a name",
        "literal_error": first["msg"].removeprefix("Input "),
        "less_than_equal": f"should be at most the limit of {first.get('ctx', {}).get('le')}",
    }.get(first["type"], message)
    value = " ".join(repr(first["input"]).split())[:80]
    if model is Scenario and (advice := sweep_advice(key, settings[key], spell)):
        value += advice
    raise InputError(
        f"{where} {message}" + ("" if first["type"] == "missing" else f", not {value}")
    )


def sweep_advice(key: str, value: Any, spell: Spelling) -> str:
    """For a setting that was given several values."""
    text = value if isinstance(value, str) else ",".join(map(str, as_list(value)))
    if not re.search(r"\w\s*[,: ]\s*-?\w", text):
        return ""
    if spell(key) == key:
        return "; to try several values, put the key under [sweep]"
    return f"; to try several values, pass --sweep {shlex.quote(f'{key}={text}')}"
