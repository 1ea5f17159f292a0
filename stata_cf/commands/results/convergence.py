"""Which of several results did not converge."""

from collections.abc import Mapping

from stata_cf.render.convergence import convergence_note
from stata_cf.runtime.session import EstimationResults


def has_converged(results: EstimationResults) -> bool:
    """A program's own results count too, if it sets e(converged)."""
    estimate = results.estimate
    return results.stored.get("converged") != 0 and (estimate is None or estimate.converged)


def convergence_notes(models: Mapping[str, EstimationResults]) -> list[str]:
    """The line that every table of these models ends with, if one is due. Keys name the models."""
    note = convergence_note(name for name, results in models.items() if not has_converged(results))
    return [note] if note else []
