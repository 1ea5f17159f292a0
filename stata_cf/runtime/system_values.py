"""The values of c()."""

import math

from stata_cf.runtime.session import Session


def system_value(session: Session, name: str) -> float | str | None:
    values: dict[str, float | str] = {
        "N": session.data.n_rows,
        "k": len(session.data.variables),
        "pi": math.pi,
        "level": session.settings.level,
    }
    return values.get(name)
