"""Board profiles."""

import sys
from dataclasses import dataclass
from typing import Any

from motorloop_tools import paths
from motorloop_tools.errors import UserError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

ARCHITECTURES = {"rp2040": "armv6m"}


@dataclass(frozen=True)
class Profile:
    name: str
    chip: str
    motors: tuple[dict[str, Any], ...]  # the keywords of each Motor

    @property
    def architecture(self) -> str:
        return ARCHITECTURES[self.chip]

    @property
    def bridge_pins(self) -> tuple[int, ...]:
        return tuple(pin for motor in self.motors for pin in motor["pwm"])


def built_in() -> list[str]:
    return sorted(path.stem for path in paths.BOARDS.glob("*.toml"))


def load(name: str) -> Profile:
    if name not in built_in():
        raise UserError(f"no board is called {name!r}; choose from {', '.join(built_in())}")
    keys = tomllib.loads((paths.BOARDS / f"{name}.toml").read_text(encoding="utf-8"))
    return Profile(name, keys.pop("chip"), (keys,))
