"""The options of gmm and ivpoisson for weight matrices, steps and the optimiser."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stata_cf.commands.estimation.maximize_options import iteration_logger
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.variance_option import Vce, bind_vce, parse_vce, typed_vce
from stata_cf.core.sample import Sample
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.design.names import find_stripe
from stata_cf.errors import StataError
from stata_cf.estimators.moments.gmm import Steps
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import rank
from stata_cf.numerics.maximise import Search
from stata_cf.runtime.expressions.evaluation import matrix
from stata_cf.syntax.clauses import parse_clauses
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import choose

GMM_VCES = "Robust CLuster UNadjusted"
GMM_OPTIONS = (
    "TWOstep ONEstep Igmm WMATrix(robust|cluster varname|unadjusted) Center "
    "WINITial(unadjusted|identity|matrix) from(values) IGMMITerate(#) igmmeps(#) igmmweps(#) "
    "TECHnique(gn|nr|dfp|bfgs) conv_maxiter(#) conv_ptol(#) conv_vtol(#) conv_nrtol(#) "
    "TRACElevel(level) NOLOg LOg"
)
_TRACES = {
    "none": "nolog",
    "value": "",
    "tolerance": "showtolerance",
    "step": "showtolerance showstep",
    "coefdiffs": "showtolerance showstep trace",
    "params": "showtolerance showstep trace",
    "coefs": "showtolerance showstep trace",
    "gradient": "showtolerance showstep trace gradient",
    "hessian": "showtolerance showstep trace gradient hessian",
}


@dataclass(frozen=True, eq=False)
class GmmChoices:
    request: Request
    estimator: str
    weighting: Vce
    vce: Vce
    # unadjusted, identity or user.
    initial: str
    user_matrix: Matrix | None
    user_name: str

    @classmethod
    def of(cls, request: Request, control_function: bool) -> "GmmChoices":
        options = request.options
        estimator = options.one_of(
            "onestep twostep igmm", "onestep" if control_function else "twostep"
        )
        if "onestep" in options:
            options.forbid("wmatrix", "with onestep")
        if estimator != "igmm":
            options.forbid("igmmiterate igmmeps igmmweps", "without igmm")
        typed = options.raw("wmatrix") or typed_vce(request.call) or "robust"
        vce = request.vce(typed if not control_function or typed.startswith("cl") else "")
        if control_function and vce.kind == "unadjusted":
            raise StataError(198, "vce(unadjusted) not allowed with ivpoisson cfunction")
        weighting = parse_vce(
            request.call, typed, request.vce_kinds, "wmatrix" if "wmatrix" in options else "vce"
        )
        clauses = parse_clauses(options.raw("winitial", "unadjusted"))
        Options.match(clauses.options, "INDEPendent" * control_function)
        initial = choose(clauses.body, "UNadjusted Identity") or "user"
        user = matrix(request.session, clauses.body) if initial == "user" else None
        return cls(
            request, estimator, weighting, vce, initial, user, clauses.body * (initial == "user")
        )

    def initial_weight(self, size: int) -> Array | None:
        if self.user_matrix is None:
            return np.eye(size) if self.initial == "identity" else None
        values = self.user_matrix.values
        if values.shape != (size, size):
            raise StataError(
                503, f"the initial weight matrix must be {size} x {size}, one row per moment"
            )
        if np.isnan(values).any() or not np.allclose(values, values.T) or rank(values) < size:
            raise StataError(
                506, "the initial weight matrix must be symmetric and positive definite"
            )
        return values

    @property
    def _log_options(self) -> Options:
        options = self.request.options
        shown = _TRACES[options.choice("tracelevel", " ".join(_TRACES), "value")].split()
        return Options(dict.fromkeys(shown + ["nolog"] * ("nolog" in options), [None]))

    def steps(self, sample: Sample) -> Steps:
        session, options = self.request.session, self.request.options
        if sample.weights.kind == "pweight" and not self.weighting.is_sandwich:
            raise StataError(198, "wmatrix(unadjusted) not allowed with pweights")

        def announce(number: int) -> None:
            session.out.lines(["", f"Step {number}:"] * ("nolog" not in self._log_options))

        return Steps(
            self.estimator,
            bind_vce(self.weighting, sample.frame.data, sample.frame.rows, sample.weights),
            "center" in options,
            None,
            options.integer("igmmiterate", session.settings.maxiter, 2),
            options.real("igmmeps", 1e-6, low=0),
            options.real("igmmweps", 1e-6, low=0),
            announce,
        )

    @property
    def technique(self) -> str:
        return self.request.options.choice("technique", "gn nr dfp bfgs", "gn")

    def search(self, reported: Callable[[Array], Array]) -> Search:
        session, options = self.request.session, self.request.options
        ptol, vtol, nrtol = (
            options.real(name, 0, low=0) if name in options else None
            for name in ("conv_ptol", "conv_vtol", "conv_nrtol")
        )
        return Search(
            ((self.technique.replace("gn", "nr"), 1),),
            options.integer("conv_maxiter", session.settings.maxiter, 0),
            ptol,
            vtol,
            nrtol,
            observer=iteration_logger(
                session, self._log_options, "GMM criterion Q(b)", reported, abs, spaced=False
            ),
        )

    def starting_values(self, stripes: Sequence[Stripe], default: Array) -> Array:
        return named_start(self.request, "from", stripes, default)


def named_start(request: Request, option: str, stripes: Sequence[Stripe], default: Array) -> Array:
    """A row vector in the order of e(b), or names each followed by a value."""
    typed, _, suboption = request.options.raw(option).rpartition(",")
    # A matrix is always copied by position, so the suboption that asks for that is harmless.
    typed = typed if suboption.strip() == "copy" else request.options.raw(option)
    words, start = typed.replace("=", " ").split(), default.copy()
    if len(words) == 1:
        values = matrix(request.session, words[0]).values
        if values.shape != (1, len(stripes)) or np.isnan(values).any():
            raise StataError(
                480, f"the initial matrix must be 1 x {len(stripes)}, with no missing values"
            )
        return values[0]
    for name, text in zip(words[::2], [*words[1::2], ""], strict=False):
        position, value = find_stripe(stripes, name), read_number(text)
        if position is None or value is None:
            raise StataError(
                480, f"{option}(): {name} is not a parameter of the model, or has no value"
            )
        start[position] = value
    return start
