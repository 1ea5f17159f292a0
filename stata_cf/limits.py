"""Bounds that turn a runaway do-file into an error. docs/limits.md lists them for users."""

from stata_cf.errors import StataError

MAX_OBSERVATIONS = 2_147_483_619
MAX_VARIABLES = 120_000
MAX_CALL_DEPTH = 64
MAX_MATA_CALL_DEPTH = 500
MAX_BLOCK_DEPTH = 100
MAX_PARENTHESIS_DEPTH = 250
MAX_MACRO_DEPTH = 100
MAX_MACRO_RESCANS = 50_000
MAX_TEXT_LENGTH = 16_000_000
MAX_NUMLIST_LENGTH = 100_000
MAX_PACKAGE_FILES = 1_000
MAX_PACKAGE_LIST_BYTES = 1_000_000
MAX_PACKAGE_BYTES = 100_000_000
MAX_MATRIX_SIZE = 11_000
MAX_ABSORBED_TERMS = 50
MAX_MODEL_COLUMNS = 11_000
MAX_WILD_DRAWS = 10_000_000
MAX_UNZIPPED_BYTES = 16 * 2**30
MAX_UNZIPPED_FILES = 100_000

# No machine lacks this much, so smaller requests need not load psutil.
_ALWAYS_AVAILABLE = 2**24


def require_text_length(length: int) -> None:
    if length > MAX_TEXT_LENGTH:
        raise StataError(920, f"string longer than {MAX_TEXT_LENGTH:,} characters")


def require_memory(n_bytes: float, purpose: str) -> None:
    """Refuse an allocation that the operating system would answer by killing the process."""
    if n_bytes <= _ALWAYS_AVAILABLE:
        return
    import psutil

    installed = psutil.virtual_memory().total
    if n_bytes > installed / 2:
        raise StataError(
            909,
            f"not enough memory: {purpose} needs {n_bytes / 2**30:,.1f} GiB, "
            f"over half of this machine's {installed / 2**30:,.1f} GiB",
        )
