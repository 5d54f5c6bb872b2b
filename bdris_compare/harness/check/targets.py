"""From the files and names that `check` is given to the plugins that it examines."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...experiment.settings.setup import resolve
from ...experiment.settings.studyfile import StudyFile
from ...files.disk.paths import user_path
from ...model.catalogue import Catalogue
from ...model.channels import channel_models
from ...model.objective import objectives
from ...model.options import checked_options, parse_choice
from ...model.solver import solvers
from ...plugins.files import Plugin, load_as_channel_model
from ...plugins.registry import CATALOGUES, Entry, discover, solver_class
from .channel_models import check_channel_model
from .conformance import Finding, check_solver
from .objectives import check_objective


def to_check(
    targets: Sequence[str],
    interpreter: str | None,
    matlab_path: Sequence[str],
    matlab_startup: str | None,
    fading: str | None = None,
) -> list[tuple[Catalogue[Any], str]]:
    """What the files register, unless it is named with options, and then what is named."""
    files = [t for t in targets if t.endswith((".py", ".m")) or user_path(t).is_file()]
    plugins = (Plugin.read(file).run_by(interpreter, matlab_path, matlab_startup) for file in files)
    loaded = [entry for plugin in plugins for entry in plugin.load()]
    discover()
    if fading:
        load_as_channel_model(fading.partition("[")[0])
        model = channel_models.parse(fading)[0]
        loaded = [entry for entry in loaded if entry.name != model]
        loaded.append(Entry(channel_models, channel_models.text_of(fading)))
    named = []
    for target in (target for target in targets if target not in files):
        name, options = parse_choice(target)
        catalogue = next((each for each in CATALOGUES if name in each.classes), solvers)
        cls = solver_class(name) if catalogue is solvers else catalogue.classes[name]
        checked_options(name, cls, options, catalogue.noun)
        named.append((catalogue, target))
        loaded = [entry for entry in loaded if entry != (catalogue, name)]
    return [*loaded, *named]


def examine(
    catalogue: Catalogue[Any], choice: str, seconds: float, sizes: Mapping[str, Any]
) -> list[Finding]:
    """`sizes` are for an objective or a channel model. A solver is tried at sizes of its own."""
    if catalogue is solvers:
        return check_solver(choice, seconds)
    if sizes:
        resolve(StudyFile("check"), sizes, as_flags=True)  # Bad sizes are no fault of the plugin.
    return (check_objective if catalogue is objectives else check_channel_model)(choice, sizes)
