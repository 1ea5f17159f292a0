"""`python -m stata_cf`."""

import sys

from stata_cf.frontends.cli import main

sys.exit(main())
