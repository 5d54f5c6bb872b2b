"""The text of `list` and of `check`."""

import inspect
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..experiment.settings.scenario import CATALOGUES
from ..experiment.settings.studyfile import bundled_studies
from ..harness.check import probes
from ..messages import terminal
from ..model.cases import Architecture, Mode
from ..model.errors import listing, one_line
from ..model.options import option_defaults, summary_of
from ..model.solver import WORDS, Solver, refusal, understood
from ..plugins.registry import solver_class, solver_names
from ..report.tables.formats import WIDTH

if TYPE_CHECKING:
    from ..harness.check.conformance import Finding


def _entry(lead: str, text: str) -> str:
    return textwrap.fill(
        terminal(text) or "-",
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
    )


def solver_list() -> str:
    entries = []
    for name in solver_names():
        solver = solver_class(name)
        lines = [
            name,
            _entry("  ", summary_of(solver)),
            _entry("  options: ", _options(solver) or "none"),
            _entry("  cases:   ", _cases(solver)),
        ]
        entries.append("\n".join(lines))
    for flag, catalogue in CATALOGUES.items():
        lines = [f"{catalogue.noun}s, for --{flag}:"]
        for name, cls in catalogue.classes.items():
            written = f"{name}[{_options(cls)}]" if _options(cls) else name
            lines += [_entry("  ", written), _entry("    ", summary_of(cls))]
        entries.append("\n".join(lines))
    return "\n\n".join([*entries, _entry("bundled studies: ", ", ".join(bundled_studies()))]) + "\n"


def _options(cls: type) -> str:
    return ", ".join(
        key if value is inspect.Parameter.empty else f"{key}={value!r}"
        for key, value in option_defaults(cls).items()
    )


def _cases(cls: type[Solver]) -> str:
    accepted, conditions = [], set()
    try:
        for case, scenarios in probes.cases():
            reasons = [refusal(cls(), s.problem(case.mode, case.architecture)) for s in scenarios]
            if None in reasons:
                accepted.append(case)
                conditions |= {reasons[0] or ""}
    except Exception as error:
        return f"unknown ({one_line(error)})"
    modes = [mode for mode in Mode if any(case.mode == mode for case in accepted)]
    kinds = [kind for kind in Architecture if any(case.architecture == kind for case in accepted)]
    if len(accepted) == 9:
        text = "all nine, unless it declines as it runs" if cls.declines_as_it_runs else "all nine"
    elif accepted and len(accepted) == len(modes) * len(kinds):
        text = f"{', '.join(modes)} × {', '.join(kinds)}"
    else:
        text = ", ".join(map(str, accepted)) or str(reasons[0])
    words = [word for word in WORDS if word in understood(cls)] + sorted(
        understood(cls) - set(WORDS)
    )
    more = f"{listing(words, 'and')} too" if words else ""
    return "; ".join(filter(None, [text, *sorted(conditions), more]))


def findings_text(name: str, findings: Iterable["Finding"]) -> str:
    lines = [terminal(name)]
    for point, verdict, detail, advice in findings:
        lead = f"  {verdict.upper() if verdict == 'fail' else verdict}  {point:<18}"
        lines.append(_entry(lead, detail))
        lines += [_entry(" " * len(lead), f"To fix: {advice}")] if advice else []
    return "\n".join(lines) + "\n"
