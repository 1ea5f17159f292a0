import os
import signal
import tempfile

# Set before anything is imported, and inherited by subprocesses.
os.environ["STATA_CF_OFFLINE"] = "1"
os.environ["STATA_CF_DEBUG"] = "1"
_EMPTY_CACHE = tempfile.TemporaryDirectory()
os.environ["STATA_CF_CACHE"] = _EMPTY_CACHE.name
os.environ["STATA_CF_PLUS"] = os.path.join(_EMPTY_CACHE.name, "plus")
# Only the test of the example do-files may use data that happens to be on this machine.
os.environ.setdefault("STATA_CF_EXAMPLE_DATA", os.environ.pop("STATA_CF_DATA", ""))
# A job in the background starts with Ctrl-C ignored, and its children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

from simulated import endogenous_data  # noqa: E402
from support import Stata  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def stata(tmp_path):
    """A fresh session whose working folder is empty."""
    driver = Stata(tmp_path)
    yield driver
    driver.session.close()


@pytest.fixture
def data():
    return endogenous_data()


@pytest.fixture
def loaded(stata, data):
    """A session that holds `data`."""
    return stata.load(**data)
