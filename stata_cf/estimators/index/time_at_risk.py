"""The totals that describe a sample of survival times."""

from stata_cf.core.sample import Sample
from stata_cf.errors import StataError
from stata_cf.estimators.index.survival import SurvivalModel


def risk_totals(model: SurvivalModel, sample: Sample) -> dict[str, float]:
    """Subjects, failures and time at risk, Σ w (exit - entry)."""
    time, failed, entry = model.response(sample.frame)
    if not failed.any():
        raise StataError(2000, "no failures")
    subject = sample.frame.data.characteristics.get("st_id")
    n_subjects = (
        len(set(sample.frame.data[subject].stored[sample.frame.rows]))
        if subject
        else sample.weights.total
    )
    return {
        "N_sub": n_subjects,
        "N_fail": sample.weights.sum(failed),
        "risk": sample.weights.sum(time - entry),
    }
