"""Real scans and wing data, which are not part of the repository. Tests that need them skip without them."""

import os
from pathlib import Path

DATA = Path(os.environ.get("TAILSITTER_DATA") or "TAILSITTER_DATA is not set")
