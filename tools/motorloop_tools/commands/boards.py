"""`motorloop boards`: lists the built-in profiles, or copies one to edit."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from motorloop_tools import profiles
from motorloop_tools.errors import UserError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="the profile to copy")
    parser.add_argument("--out", type=Path, help="default: NAME.toml")


def run(args: Namespace) -> None:
    if args.name:
        _copy(args.name, args.out)
    else:
        _show_built_in()


def _show_built_in() -> None:
    for name, path in profiles.built_in().items():
        summary = path.read_text(encoding="utf-8").splitlines()[0].removeprefix("# ")
        print(f"{name:16} {summary.partition(', with')[0]}")
    print("\nTo start your own: motorloop boards pico --out mine.toml")


def _copy(name: str, target: Path | None) -> None:
    source = profiles.locate(name)
    target = target or Path(source.name)
    if target.is_dir():
        target /= source.name
    if target.exists():
        raise UserError(f"{target} is there already; give --out another name")
    target.write_bytes(source.read_bytes())
    print(f"wrote {target}; edit it, then run: motorloop deploy --board {target}")
