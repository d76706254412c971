"""What the scope's page costs in headless Chromium: python benchmarks/scope_cost.py

The simulated motor runs while the live view is drawn at 1366 by 768, with no GPU. The main thread's
share is its CPU time over the time that passed, so other work on the computer hardly changes it.
"""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from playwright.sync_api import sync_playwright

_MEASURED_S = 5
_CASES = (("pico", 5), ("xrp", 5), ("xrp", 60))  # the profile, and the seconds in view
_FLAGS = ["--disable-gpu", "--disable-background-networking", "--no-proxy-server"]

# The painter answers each frame once it has drawn it.
COUNT_FRAMES = """
window.framesPainted = 0;
window.Worker = class extends Worker {
  constructor(...given) {
    super(...given);
    this.addEventListener("message", () => framesPainted++);
  }
};
"""


class Cost(NamedTuple):
    frames_per_s: float
    main_thread_share: float


def measure(page: Any, seconds: float) -> Cost:
    """`page` must have been opened with `COUNT_FRAMES`."""
    devtools = page.context.new_cdp_session(page)
    devtools.send("Performance.enable")

    def totals() -> tuple[float, float, float]:
        metrics = {
            m["name"]: m["value"] for m in devtools.send("Performance.getMetrics")["metrics"]
        }
        return metrics["Timestamp"], page.evaluate("framesPainted"), metrics["ThreadTime"]

    before = totals()
    time.sleep(seconds)
    passed_s, frames, cpu_s = (now - then for now, then in zip(totals(), before, strict=True))
    devtools.detach()
    return Cost(frames / passed_s, cpu_s / passed_s)


@contextlib.contextmanager
def _scope(board: str) -> Iterator[str]:
    command = [sys.executable, "-m", "motorloop_tools", "scope", "--port", "sim", "--no-browser"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            [*command, "--board", board], cwd=folder, stdout=subprocess.PIPE, text=True
        ) as scope,
    ):
        try:
            assert scope.stdout
            yield next(line.split()[-1] for line in scope.stdout if "http" in line)
        finally:
            scope.terminate()


def _run(browser: Any, board: str, span_s: int) -> None:
    with _scope(board) as address:
        context = browser.new_context(viewport={"width": 1366, "height": 768})
        responses: list[Any] = []
        context.on("response", lambda response: responses.append(response))
        page = context.new_page()
        page.add_init_script(COUNT_FRAMES)
        page.goto(address)
        page.select_option("#span", str(span_s))
        page.click("#speed button")
        time.sleep(span_s)  # until the plot is full
        cost = measure(page, _MEASURED_S)
        sizes = {each.url: int(each.headers["content-length"]) for each in responses}
        if page.text_content("#status") != "Driving":
            raise SystemExit(f"the motor stopped: {page.inner_text('#alerts')}")
        print(
            f"| `{board}` | {span_s} s | {sum(sizes.values()) / 1000:.0f} KB "
            f"| {cost.frames_per_s:.1f} | {cost.main_thread_share:.1%} |",
            flush=True,
        )
        context.close()


def main() -> None:
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        raise SystemExit("this needs chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        print(f"Chromium {browser.version}\n")
        print("| Profile | In view | Page | Frames a second | Main thread |\n|---|---|---|---|---|")
        for board, span_s in _CASES:
            _run(browser, board, span_s)
        browser.close()


if __name__ == "__main__":
    main()
