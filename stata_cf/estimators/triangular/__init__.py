"""The likelihood engine for triangular systems with jointly normal errors."""
