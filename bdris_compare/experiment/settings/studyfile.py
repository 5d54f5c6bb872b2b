"""Reading a study from a bundled name, a TOML file, or the record of an earlier run."""

import json
import os
import tomllib
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from ...files.disk.paths import base_name, require_known_format, user_path
from ...files.formats.text import decoded
from ...model.errors import InputError, listing, nearest
from ...plugins.files import Plugin
from .scenario import Scenario
from .setting import Settings
from .study import SETTINGS, keys_with, plain_key, require_known_keys

Json = str | float | list["Json"] | dict[str, "Json"] | None

Record = dict[str, Any]
"""The run.json of a result folder, or one of the tables in it."""

STUDY_FORMAT = 1
RECORD_FORMAT = 3
"""A record is of version 1 unless it has a key that the releases of that would pass over."""


MAX_DEPTH = 32
TOO_DEEP = f"its brackets or tables are nested more than {MAX_DEPTH} deep"


@dataclass(frozen=True)
class StudyFile:
    """`settings` is flat. A collection has `members` instead; a run's record has `record` too."""

    name: str
    settings: Settings = field(default_factory=dict)
    members: tuple[str, ...] = ()
    record: Record = field(default_factory=dict)

    @property
    def recorded_plugins(self) -> list[Plugin]:
        return [Plugin.of(item["path"], item["sources"]) for item in self.record.get("plugins", [])]


def bundled_studies() -> dict[str, Path]:
    folder = Path(str(resources.files("bdris_studies")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def read_study(source: str | Path) -> StudyFile:
    bundled = bundled_studies()
    path = bundled.get(source) if isinstance(source, str) else None
    path = path or user_path(source)
    if not path.is_file():
        raise InputError(
            f"{source} is neither a study file nor a bundled study "
            f"(nearest: {nearest(source, bundled)}); use {listing(bundled)}"
        )
    try:
        if path.stat().st_size > 2**26:
            raise InputError("too large for a study file")
        text = _decode(path.read_bytes())
        if text.lstrip().startswith("{"):
            return _from_record(path, _shallow(json.loads(text)))
        return _from_document(path, _shallow(tomllib.loads(text)))
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except RecursionError:
        raise InputError(f"{source}: {TOO_DEEP}") from None
    except ValueError as error:
        raise InputError(f"{source} is not a valid study file: {error}") from None


def _decode(data: bytes) -> str:
    try:
        return decoded(data, errors="strict")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(
            f"line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8"
        ) from None


def _shallow(document: dict[str, Json]) -> dict[str, Json]:
    """Return the document, unless it is so deep that later steps would run out of stack."""
    level: list[Json] = [document]
    for _ in range(MAX_DEPTH):
        nests = (
            v.values() if isinstance(v, dict) else v for v in level if isinstance(v, dict | list)
        )
        level = [item for nest in nests for item in nest]
    if level:
        raise InputError(TOO_DEEP)
    return document


class _RecordedPlugin(BaseModel):
    path: str
    sources: dict[str, str]


class _KeptDraws(BaseModel):
    file: str
    code: str | None
    unread: list[str] = []


class _Record(BaseModel):
    """What is read from a run.json."""

    name: str
    study: Settings
    plugins: list[_RecordedPlugin]
    checksums: dict[str, str]
    code: dict[str, str] = {}
    draws: dict[str, str] = {}
    kept_draws: dict[str, _KeptDraws] = {}
    objective: Record = {}
    environment: Record = {}


def _from_record(path: Path, record: Record) -> StudyFile:
    if not isinstance(record.get("format_version"), int | float):
        raise InputError("it is JSON, but not the run.json of a result folder")
    require_known_format(record["format_version"], RECORD_FORMAT)
    try:
        _Record.model_validate(record)
    except ValidationError as error:
        part = error.errors()[0]["loc"][0]
        raise InputError(f"it is not a whole run.json: {part} is missing or damaged") from None

    def located(name: Json) -> Json:
        """On another machine, a file is looked for near the record. Its checksum still counts."""
        if isinstance(name, list):
            return [located(item) for item in name]
        if not isinstance(name, str) or os.path.exists(name):
            return name
        near = (folder / base_name(name) for folder in (*path.resolve().parents[:3], Path.cwd()))
        return next((str(file) for file in near if file.is_file()), name)

    record["checksums"] = {located(name): value for name, value in record["checksums"].items()}
    for key in set(keys_with("data")) & set(record["study"]):
        record["study"][key] = located(record["study"][key])
    for kept in record.get("kept_draws", {}).values():
        kept["file"] = located(kept["file"])
    return StudyFile(base_name(record["name"]), record["study"], record=record)


def _from_document(path: Path, document: Settings) -> StudyFile:
    if not document:
        raise InputError("the file sets nothing; was it saved?")
    settings = _plain_keys(document)
    version = str(settings.pop("format_version", 1))
    if not version.replace(".", "", 1).isdecimal():
        raise InputError(f"format_version should be a number, not {version!r}")
    require_known_format(float(version), STUDY_FORMAT)
    require_known_keys(settings, (*SETTINGS, "scenario", "studies", "format_version"), "the study")
    for table in ("scenario", "sweep"):
        if not isinstance(settings.get(table, {}), dict):
            raise InputError(f"{table} should be a table; put its keys under [{table}]")
    scenario = _plain_keys(settings.pop("scenario", {}))
    require_known_keys(scenario, SETTINGS, "[scenario]")
    if twice := set(scenario) & set(settings):
        raise InputError(f"{listing(twice, 'and')} is set both at the top and under [scenario]")
    settings |= scenario
    settings["sweep"] = _plain_keys(_dotted(settings.get("sweep", {})))
    require_known_keys(
        [k for k in settings["sweep"] if "." not in k], Scenario.model_fields, "[sweep]"
    )

    def beside(name: str) -> str:
        return str(path.parent / user_path(str(name)))

    for key in keys_with("data") + keys_with("code"):
        if value := settings.get(key):
            settings[key] = [beside(v) for v in value] if isinstance(value, list) else beside(value)
    members = settings.pop("studies", [])
    members = members if isinstance(members, list) else [members]
    if members and (extra := [k for k, value in settings.items() if value and k != "title"]):
        raise InputError(f"a file that lists studies cannot also set {listing(extra, 'and')}")
    named = tuple(m if m in bundled_studies() else beside(m) for m in map(str, members))
    return StudyFile(path.stem, settings, named)


def _dotted(sweep: Settings) -> Settings:
    """Flatten a sweep. TOML reads `objective.static_w = ...` as a table within the table."""
    flat: Settings = {}
    for key, value in sweep.items():
        is_owner = isinstance(value, dict) and value
        flat |= {f"{key}.{option}": v for option, v in value.items()} if is_owner else {key: value}
    return flat


def _plain_keys(table: Settings) -> Settings:
    plain = {plain_key(key): value for key, value in table.items()}
    if len(plain) < len(table):
        raise InputError(f"a key is set twice, in two spellings, among {', '.join(table)}")
    return plain
