"""What ivprobit and ivtobit keep for the diagnostics of their instruments."""

from dataclasses import dataclass

from stata_cf.estimators.moments.instrumenting import InstrumentedFit
from stata_cf.estimators.triangular.likelihood import EquationData
from stata_cf.estimators.triangular.system import System


@dataclass(frozen=True, eq=False)
class InstrumentedSystem(InstrumentedFit):
    system: System

    @property
    def outcome(self) -> EquationData:
        """The outcome's equation, to be fitted again on other columns."""
        return self.system.likelihood(self.sample.frame, self.sample.weights, "plain").equations[0]
