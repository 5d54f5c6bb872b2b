"""Fair, repeatable comparison of algorithms for beyond-diagonal RIS.

The names in `__all__` are the public interface. Submodules are internal and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .certify.bound import certified_bound
from .model.bounds import upper_bound
from .model.cases import Architecture, Case, Mode
from .model.channels import ChannelModel, Channels
from .model.errors import InputError
from .model.link import Link
from .model.network import overall_channel, scattering_matrix
from .model.objective import Objective
from .model.problem import Problem
from .model.scoring import Score, effective_channel, evaluate
from .model.sets import Binary, Interval, Phases, Power, Sides, Surface
from .model.solution import Solution, StopReason
from .model.solver import Solver, TrainedSolver
from .model.system import System
from .optim.building_blocks import best_precoder, nearest_surface, sum_rate_gradient
from .optim.convex import gaussian_randomization, solve_convex
from .optim.fractional.surface_step import AlternatingSolver, SurfaceStep
from .plugins.registry import register, solver_names

# Last, since the built-in systems are written against the names above.
importlib.import_module(".systems", __name__)

if TYPE_CHECKING:
    from .experiment.settings.scenario import Scenario
    from .files.contents.channels import read_channels
    from .harness.check.conformance import check_solver
    from .harness.runner import export_draws, run_study
    from .harness.single_solve import solve
    from .plugins.files import load_plugin
    from .report.tables.summary import format_table
    from .storage.folder import load_results, write_report

__all__ = [
    "AlternatingSolver",
    "Architecture",
    "Binary",
    "Case",
    "ChannelModel",
    "Channels",
    "InputError",
    "Interval",
    "Link",
    "Mode",
    "Objective",
    "Phases",
    "Power",
    "Problem",
    "Scenario",
    "Score",
    "Sides",
    "Solution",
    "Solver",
    "StopReason",
    "Surface",
    "SurfaceStep",
    "System",
    "TrainedSolver",
    "best_precoder",
    "certified_bound",
    "check_solver",
    "effective_channel",
    "evaluate",
    "export_draws",
    "format_table",
    "gaussian_randomization",
    "load_plugin",
    "load_results",
    "nearest_surface",
    "overall_channel",
    "read_channels",
    "register",
    "run_study",
    "scattering_matrix",
    "solve",
    "solve_convex",
    "solver_names",
    "sum_rate_gradient",
    "upper_bound",
    "write_report",
]

# These need pandas or pydantic, which a solver's file should not have to wait for.
_DEFERRED = {
    "Scenario": "experiment.settings.scenario",
    "check_solver": "harness.check.conformance",
    "export_draws": "harness.runner",
    "format_table": "report.tables.summary",
    "load_plugin": "plugins.files",
    "load_results": "storage.folder",
    "read_channels": "files.contents.channels",
    "run_study": "harness.runner",
    "solve": "harness.single_solve",
    "write_report": "storage.folder",
}


def __getattr__(name: str) -> Any:
    if name not in _DEFERRED:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_DEFERRED[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
