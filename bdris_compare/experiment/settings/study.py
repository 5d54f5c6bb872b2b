"""The description of a study, and its validation."""

import os
import re
import shlex
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ...files.layout.notation import split_variables
from ...model.cases import Architecture, Choice, Graph, Mode, architecture_of
from ...model.errors import LIMITS, InputError, nearest, require_within
from ...model.options import Options, literal, parse_choice, split_list
from .scenario import SCENARIO, Real, Scenario, Several, Whole, as_list, member_of
from .setting import Settings, setting, settings_of

Model = TypeVar("Model", bound=BaseModel)
CasePart = TypeVar("CasePart", bound=Choice)

FileNames = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def sweep_values(value: Any) -> list[Any]:
    """Read a sweep's values from a list, or from text such as "0,5,10", "0:5:20" or "[1 2 4:8]"."""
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


def _range(text: str) -> Sequence[str | float]:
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
    """Return a key in its one spelling.

    A key may be written like its flag, in any letter case. An option stays as it is.
    """
    return key.strip() if "." in key else key.strip().lower().replace("-", "_")


def swept_options(sweep: Iterable[str], owner: str) -> dict[str, str]:
    """Return the keys of the form OWNER.OPTION, each with its option."""
    return {key: key.rpartition(".")[2] for key in sweep if key.rpartition(".")[0] == owner}


def option_value(value: Any) -> Any:
    """Return a swept value as an option.

    Flags give text, and ranges give whole numbers as floats.
    """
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


SolverSweep = Mapping[str, list[Any]]
"""The values of each swept SOLVER.OPTION."""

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


def _variables(value: str | Sequence[str] | Mapping[str, str]) -> Sequence[str] | Mapping[str, str]:
    if isinstance(value, list | tuple) and all(isinstance(part, str) for part in value):
        value = ",".join(value)
    return split_variables(value) if isinstance(value, str) else value


def as_paths(value: FileNames) -> list[str]:
    return [str(item) for item in (value if isinstance(value, list | tuple) else [value])]


def _in_order(members: tuple[CasePart, ...]) -> tuple[CasePart, ...]:
    """Return the members in the order of their enum, or with graphs in the user's order."""
    if any(isinstance(member, Graph) for member in members):
        return tuple(dict.fromkeys(members))
    return tuple(member for member in type(members[0]) if member in members)


def _file_name(value: str | os.PathLike[str]) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError("should be the name of a file")
    return str(value)


_lower = BeforeValidator(lambda v: v and str(v).strip().lower())
_some, _ordered = Field(min_length=1), AfterValidator(_in_order)
Side = Annotated[Mode, member_of(Mode)]
Kind = Annotated[Any, BeforeValidator(lambda name: architecture_of(name))]
Paths = Annotated[tuple[str, ...], BeforeValidator(as_paths)]
FileName = Annotated[str, BeforeValidator(_file_name)]
Draws = Annotated[Whole, Field(ge=1, le=LIMITS["draws"])]
Positive = Annotated[Real, Field(gt=0, le=1e8)]
Orientation = Annotated[Literal["columns", "rows"] | None, _lower]
FigureKind = Annotated[Literal["convergence", "runtime", "circuit"], _lower]


class SolverChoice(BaseModel):
    """A registered solver, its options, and the label of its rows."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    options: Options = {}
    label: str = ""


class Study(BaseModel):
    """Everything that a study says apart from its scenario. docs/studies.md explains the keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    # fmt: off
    title: str = setting("", role="prose")
    solvers: Annotated[tuple[SolverChoice, ...], BeforeValidator(solver_list)] | None = setting(
        None, "compare", "A,B[OPTION=X]", "Solvers and their options.  [the usual ones]", "solving",
        role="prose")
    plugins: Paths = setting(
        (), "compare", "FILE", "Your solver, objective, channel model or system: .py or .m.",
        "plugins", repeatable=True, role="code")
    modes: Annotated[tuple[Side, ...], _some, Several, _ordered] = setting(
        tuple(Mode), "compare", "A,B", "Of reflective, transmissive, hybrid.  [all]", role="prose")
    architectures: Annotated[tuple[Kind, ...], _some, Several, _ordered] = setting(
        tuple(Architecture), "compare", "A,B",
        "Of single, group, full, and the graphs below.  [the three]", role="prose")
    sweep: dict[str, Annotated[tuple[Any, ...], _some, BeforeValidator(sweep_values)]] = setting(
        {}, "compare", "KEY=VALUES",
        "Vary a setting or an option: power_dbm=0:5:20, sdr.starts=1,2,4. Repeatable.",
        repeatable=True, role="prose")
    channels: Paths | None = setting(
        None, "own", "FILE", "Read the draws from a file; repeat it for a file a link.",
        repeatable=True, label="channels from", role="data")
    variables: Annotated[dict[str, str], BeforeValidator(_variables)] = setting(
        {}, "own", "G=A:MNT,Hr=B:MKT",
        "The file's name and axes for each link; `inspect` suggests them.",
        repeatable=True, role="prose")
    draw_axis: Annotated[Literal["first", "last", "none"] | None, _lower] = setting(
        None, "own", "AXIS", role="prose")
    users_as: Orientation = setting(None, "own", "WAY", role="prose")
    direct_as: Orientation = setting(None, "own", "WAY", role="prose")
    coupling: FileName | None = setting(
        None, "hardware", "FILE", "Or the antennas' impedances: Touchstone, CSV, or a variable Z.",
        label="coupling from", role="data", since=2)
    coupling_ghz: Positive | None = setting(
        None, "hardware", "GHZ", "The frequency to take from that file.",
        label="frequency of the coupling", unit="GHz", since=2)
    trials: Draws | None = setting(
        None, "compare", "T", "Channel draws, or auto: as many as decide.  [10, or all of a file]",
        label="channel draws")
    max_trials: Draws | None = setting(
        None, "compare", "T", "The cap of --trials auto.  [640]", "solving",
        label="most channel draws", since=3)
    seed: Annotated[Whole, Field(ge=0)] = setting(
        0, "compare", "SEED", "Seed of the draws and of the solvers.", label="seed")
    certify: bool = setting(
        False, "compare", "", "Prove how much is left to gain, in each case.", "solving",
        role="prose", since=2)
    new_precoder: bool = setting(
        False, "compare", "", "Score each surface with the best W for its real channel.", "solving",
        role="prose", since=3)
    repair: bool = setting(
        False, "compare", "", "Score an infeasible design at the nearest feasible one.",
        "executing", role="prose", since=3)
    interpreter: Annotated[str, BeforeValidator(lambda path: str(path))] | None = setting(
        None, "matlab", "NAME", "matlab, octave or a program's path.  [MATLAB if found]",
        "interpreters", role="prose", since=2)
    matlab_path: Paths = setting(
        (), "matlab", "DIR", "A toolbox, with its subfolders; repeatable.", "interpreters",
        repeatable=True, role="code", since=2)
    matlab_startup: FileName | None = setting(
        None, "matlab", "FILE", "A script to run once in each interpreter, as cvx_startup.m.",
        "interpreters", role="code", since=3)
    training_draws: Draws | None = setting(
        None, "training", "T", "Draws to train on, never scored.  [1000]", "executing",
        label="training draws", since=3)
    training_channels: Paths | None = setting(
        None, "training", "FILE", "Take them from a file; by default all.", "solving",
        repeatable=True, label="training channels from", role="data", since=3)
    training_timeout: Positive | None = setting(
        None, "training", "SECONDS", "A hard limit on one training.  [none]", "executing",
        label="time limit of a training", unit="s", since=3)
    tolerance: Positive = setting(
        1e-6, "running", "TOL", "The violation past which a solve is infeasible.", "solving",
        label="tolerance of the constraints")
    timeout: Positive | None = setting(
        None, "running", "SECONDS", "A hard limit on one solve.  [none]", "executing",
        label="time limit of a solve", unit="s")
    memory_gb: Positive | None = setting(
        None, "running", "GB", "A limit on one worker.  [until the machine is nearly full]",
        "executing", label="memory limit of a solve", unit="GB")
    baseline: str | None = setting(
        None, "output", "SOLVER", "What differences are taken from.  [joint-lbfgs]", "display",
        role="prose", since=2)
    solutions: Paths = setting((), label="solutions from", role="data")
    figure: FigureKind | None = setting(None, role="prose")
    # fmt: on

    @property
    def rules(self) -> dict[str, bool]:
        """Return the rules that are switched on. Each changes a design before it is scored."""
        return {key: True for key in ("new_precoder", "repair") if getattr(self, key)}

    @property
    def link_variables(self) -> dict[str, str]:
        """Return the entries of `variables` that are in the channel files."""
        return {role: name for role, name in self.variables.items() if role.upper() != "Z"}

    @property
    def impedance_variable(self) -> str | None:
        """Return the name of the variable that is in the coupling file."""
        return self.variables.get("Z") or self.variables.get("z")


SETTINGS = SCENARIO | settings_of(Study)
DEFAULTS = dict(Scenario()) | dict(Study())


def keys_with(role: str) -> list[str]:
    return [key for key, about in SETTINGS.items() if about.role == role]


def require_known_keys(keys: Iterable[str], known: Collection[str], where: str) -> None:
    for key in keys:
        if key not in known:
            raise InputError(
                f"unknown key {key!r} in {where}; the nearest valid one is {nearest(key, known)!r}"
            )


def validated(model: type[Model], settings: Settings, spell: Spelling) -> Model:
    """Return an instance of a pydantic model from those of the settings that are its fields."""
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
    """Return advice for a setting that was given several values."""
    text = value if isinstance(value, str) else ",".join(map(str, as_list(value)))
    if not re.search(r"\w\s*[,: ]\s*-?\w", text):
        return ""
    if spell(key) == key:
        return "; to try several values, put the key under [sweep]"
    return f"; to try several values, pass --sweep {shlex.quote(f'{key}={text}')}"
