"""`motorloop identify FILE`, and the same fit for other commands."""

import contextlib
import sys
from argparse import Namespace
from pathlib import Path

from motorloop_tools.commands.identify import report, suggest
from motorloop_tools.commands.identify.model import Model, identify
from motorloop_tools.errors import UserError


def model_from(path: Path, args: Namespace) -> Model:
    """`args` holds the reading flags. Choices go to stderr. Refuses a poor fit, or no tau."""
    result = identify(Path(path), args)
    print(*report.choices(result), sep="\n", file=sys.stderr)
    if reason := result.refusal or result.why_no_tau:
        raise UserError(f"no model fits {path}: {reason}")
    return result.model


def _plot_path(out: Path, recording: Path) -> Path:
    if out.is_dir():
        out /= "identify.png"
    elif out.suffix.lower() not in (".png", ".svg", ".pdf"):
        out = out.with_name(f"{out.name}.png")
    if out.resolve() == recording.resolve():
        raise UserError("--out is the recording itself; give another name for the plot")
    return out


def run(args: Namespace) -> None:
    out = _plot_path(args.out, args.file)
    result = identify(args.file, args)
    with contextlib.redirect_stdout(sys.stderr if args.json else sys.stdout):
        print(*report.choices(result), sep="\n")
        if result.refusal:
            report.draw(result, args.file.name, out)
            raise UserError(f"no model fits {args.file}: {result.refusal}")
        print("", *report.figures(result), sep="\n")
        report.draw(result, args.file.name, out)
        line, remark = suggest.gains(result.model)
        print("", *filter(None, (remark, line)), sep="\n")
    if args.json:
        print(report.as_json(result, line))
