"""Says what to add when a light install lacks a package. See `requirements-light.txt`."""

import importlib.util
from collections.abc import Iterable

from motorloop_tools.errors import UserError


def require(packages: Iterable[str], user: str) -> None:
    """Check before starting, so that nothing has moved or been written when `user` fails."""
    missing = [name for name in packages if importlib.util.find_spec(name) is None]
    if missing:
        raise UserError(
            f"{user} needs packages that a light install leaves out. "
            f"Add them with `pip install {' '.join(missing)}`, "
            "or get every command with `pip install .` in motorloop's folder"
        )
