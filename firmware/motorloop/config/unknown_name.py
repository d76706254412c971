"""Answers for any name that `motorloop` lacks. It is apart so that its words cost no heap."""


def __getattr__(name: str) -> object:
    if name in ("motor", "motors", "robot"):
        raise ImportError(
            f"the profile's {name} is elsewhere: write `from motorloop.deployed import {name}`"
        )
    raise AttributeError(f"motorloop has no {name}")
