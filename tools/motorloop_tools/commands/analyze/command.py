"""Runs `motorloop analyze`."""

import argparse
import contextlib
import json
import sys

from motorloop_tools.commands.analyze import figures, findings, inputs, report

_SLOW_DELAY_PERIODS = 300


def run(args: argparse.Namespace) -> None:
    study = inputs.read(args)

    def progress(stage: str) -> None:
        if study.loop.plant.delay_s > _SLOW_DELAY_PERIODS * study.loop.period_s:
            print(f"{stage}...", file=sys.stderr, flush=True)

    found = findings.find(study, progress)
    if not args.json:
        print(report.text(found), flush=True)
    progress("drawing")
    with contextlib.redirect_stdout(sys.stderr if args.json else sys.stdout):
        paths = figures.draw(found, args.out)
    if args.json:
        print(json.dumps({**report.as_json(found), "plots": [str(path) for path in paths]}))
