"""Libraries that only an extra installs."""

import shlex
import sys
from typing import Any

from tailsitter.errors import InputError


def require_open3d(purpose: str) -> Any:
    """The module `open3d`. `purpose` names what needs it, for the error."""
    try:
        import open3d
    except (ImportError, OSError) as error:
        if isinstance(error, ModuleNotFoundError):
            remedy = f"In tailsitter's clone, run: {shlex.quote(sys.executable)} -m pip install -e '.[open3d]'"
            raise InputError(purpose, None, "this needs Open3D, which is not installed", remedy) from None
        remedy = "On Debian and Ubuntu: sudo apt install libegl1 libgl1 libgomp1 libusb-1.0-0"
        raise InputError(purpose, None, f"this needs Open3D, which does not load ({error})", remedy) from None
    open3d.utility.set_verbosity_level(open3d.utility.VerbosityLevel.Error)
    return open3d
