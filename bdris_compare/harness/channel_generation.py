"""Making the draws of a user's channel models: once, in a worker, unless they have been kept."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from tqdm import tqdm

from ..execution import worker
from ..execution.sandbox import Limits, Sandbox, WorkerLost
from ..experiment.draws.fingerprints import name_of_draws
from ..experiment.settings.scenario import FADING_KEYS, SIZE_KEYS, Scenario
from ..experiment.settings.setup import ModelDraws, Setup
from ..files.contents.draws import from_memory, kept_draws
from ..model.channels import Channels, alike
from ..model.errors import InputError, require_within
from ..plugins.code import Code

Kept = Mapping[str, Mapping[str, Any]]
"""A record's `kept_draws`: for the name of each point's draws, a file, `code` and `unread`."""

WATCHED = {*FADING_KEYS, "power_dbm"} - {"fading"}
"""The settings that a report leaves out if the model does not read them."""


def with_draws(setup: Setup, earlier: Sequence[Kept] = ()) -> Setup:
    """Add the draws of the user's models. `earlier` is from the runs of the result folder."""
    if not setup.models:
        return setup
    with closing(Sandbox(Limits(memory_gb=setup.study.memory_gb))) as sandbox:
        drawing = _Generation(setup, earlier, sandbox)
        return replace(setup, drawn={p: drawing.of(p) for p in setup.points if p.has_own_model})


@dataclass
class _Generation:
    setup: Setup
    earlier: Sequence[Kept]
    sandbox: Sandbox
    made: list[tuple[object, ModelDraws]] = field(default_factory=list)
    unlisted: dict[str, str] = field(default_factory=dict)
    size: int = 0
    unread: set[str] = field(default_factory=set)
    """The settings that the model has not yet read, for the point that is being drawn."""

    def __post_init__(self) -> None:
        self.codes = {code.name: (code, _digest(code)) for code in self.setup.models}

    def of(self, point: Scenario) -> ModelDraws:
        code, digest = self.codes[point.fading.partition("[")[0]]
        users = (point.reflective_users + point.transmissive_users) * point.user_antennas
        size = 16 * self.setup.trials * (point.cells + users) * (point.antennas + users)
        require_within("unpacked bytes", size, point.fading)
        draws, made_by, unread = self._kept(point, digest)
        self.unread = set(WATCHED if unread is None else unread)
        self.unread -= code.plugin.fields_named(self.unread) if code.plugin else set()
        if draws and unread is None:
            self._watch_again(code, point)
        fresh = not draws
        draws = draws or self._draw(code, point, [0])
        # Points that differ in power, say, and agree on the first draw, share all.
        settings = point.model_dump(
            include={*SIZE_KEYS, *FADING_KEYS, "user_antennas", "spacing", "system"}
        )
        for other, drawn in self.made:
            if other == settings and alike(draws[0], drawn.draws[0]):
                return drawn
        self.size += size
        require_within("unpacked bytes", self.size, point.fading)
        draws += self._draw(code, point, range(len(draws), self.setup.trials))
        if fresh and not alike(draws[0], self._draw(code, point, [0])[0]):
            raise InputError(
                f"channel model {point.fading!r} gives two answers for one trial, so it cannot be "
                f"repeated; {point.channel_model.randomness_advice}"
            )
        if _digest(code) != digest:
            self._distrust(code, "data that changed meanwhile")
        made_by = None if code.name in self.unlisted else made_by
        drawn = ModelDraws(from_memory(_evened(draws)), made_by, frozenset(self.unread))
        self.made.append((settings, drawn))
        return drawn

    def _watch_again(self, code: Code, point: Scenario) -> None:
        """Run the model only to see what it reads, which an older record does not say."""
        try:
            self._draw(code, point, range(self.setup.trials))
        except InputError:  # Its data or its interpreter may be gone. The kept draws still serve.
            self.unread.clear()

    def _kept(
        self, point: Scenario, digest: str
    ) -> tuple[list[Channels], str | None, Collection[str] | None]:
        """Return the draws so far, with their `code` and, if known, their `unread` settings.

        A run that is repeated has its own draws, whatever the model's data are now.
        """
        name, trials = name_of_draws(point, self.setup.study.seed), self.setup.trials
        recorded = self.setup.source.record.get("kept_draws", {}).get(name)
        if recorded and len(draws := kept_draws(recorded["file"])) >= trials:
            return draws[:trials], recorded["code"], recorded.get("unread")
        if (so_far := self.setup.drawn.get(point)) and so_far.code:
            return list(so_far.draws), so_far.code, so_far.unread
        for kept in (run[name] for run in self.earlier if name in run):
            if kept["code"] == digest and (draws := kept_draws(kept["file"])):
                return draws[:trials], digest, kept.get("unread")
        return [], digest, None

    def _draw(self, code: Code, point: Scenario, trials: Sequence[int]) -> list[Channels]:
        draws: list[Channels] = []
        shown = {"desc": "channels", "unit": "draw", "disable": None, "leave": False, "delay": 1}
        with tqdm(total=len(trials), **shown) as progress:
            while rest := trials[len(draws) :]:
                try:
                    row = self.sandbox.call(worker.draw, code, point, self.setup.study.seed, rest)
                except WorkerLost as lost:
                    raise InputError(
                        f"channel model {point.fading!r}: {lost.row['reason']}"
                    ) from None
                if row["status"] != "ok":
                    self.sandbox.explain(row)
                    raise InputError(row["reason"])
                if strays := code.unlisted(row["unlisted"], row["opened"]):
                    self._distrust(code, strays)
                draws += row["draws"]
                self.unread -= row["settings"]
                progress.update(len(row["draws"]))
        return draws

    def _distrust(self, code: Code, cause: str) -> None:
        if code.name not in self.unlisted:
            self.unlisted[code.name] = cause
            self.setup.notes.append(f"{code.name} may use {cause}, so it draws anew in every run")


def _digest(code: Code) -> str:
    return "".join(part.with_data_digest() for part in (code, *code.judges))


def _evened(draws: list[Channels]) -> list[Channels]:
    """Return the draws with a direct link of zero where only some draws have it blocked."""
    links = [draw.direct for draw in draws if draw.direct is not None]
    if not links:
        return draws
    return [replace(d, direct=np.zeros_like(links[0])) if d.direct is None else d for d in draws]
