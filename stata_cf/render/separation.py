"""What is said of outcomes that the regressors predict perfectly."""

from collections.abc import Sequence

from stata_cf.design.frame import Frame
from stata_cf.design.specification import Design
from stata_cf.estimators.index.separation import Separation

_MOST_NAMES = 8


def _listed(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + f" and {rest} more" * (rest > 0)


def separation_finding(
    found: Separation, design: Design, frame: Frame, event: str, others: Sequence[str] = ()
) -> str:
    names = found.culprits(design, frame, others)
    verb = "predicts" if len(names) == 1 else "predict"
    return f"{_listed(names)} {verb} {event} perfectly in {found.rows.sum():,} obs"


def separation_note(
    found: Separation, design: Design, frame: Frame, event: str, others: Sequence[str] = ()
) -> str:
    return (
        f"{separation_finding(found, design, frame, event, others)}. No finite estimate exists "
        f"for {_listed(found.infinite(design, others))}: a large value stands for infinity, and "
        "has no standard error or test. The other coefficients are identified."
    )
