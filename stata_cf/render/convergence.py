"""The one wording for a fit that did not converge."""

from collections.abc import Iterable

NOT_CONVERGED = "Warning: Convergence not achieved."


def convergence_note(unconverged: Iterable[str]) -> str:
    """For the foot of a table of several models, given their names; empty if there are none."""
    names = ["Active" if name == "." else name for name in dict.fromkeys(unconverged)]
    models = f" in model{'s' * (len(names) > 1)} {', '.join(names)}."
    return NOT_CONVERGED.removesuffix(".") + models if names else ""
