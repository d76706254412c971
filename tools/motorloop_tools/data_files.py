"""Where the files that go to a board are, in a checkout and in an installed wheel."""

from pathlib import Path

import motorloop

_HERE = Path(__file__).resolve().parent
_ROOT = _HERE / "data" if (_HERE / "data").is_dir() else _HERE.parents[1]

BOARDS = _ROOT / "boards"
STARTUP = _ROOT / "firmware"
LIBRARY = Path(motorloop.__file__).resolve().parent
