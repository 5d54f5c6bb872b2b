"""Whether a system and an objective can be posed at the sizes of a probe."""

from ...execution.job import Job
from ...experiment.draws.sanity_checks import require_valid_objectives
from ...model.beams import trial_links
from ...model.errors import InputError


def why_not_posed(job: Job) -> str | None:
    """Return why the job's system or objective has no meaning there, which is no solver's fault."""
    try:
        problem = job.problem()
        if job.scenario.has_system:
            next(trial_links(problem))
        if not job.scenario.has_plain_objective:
            require_valid_objectives([problem])
    except InputError as error:
        return str(error)
    return None
