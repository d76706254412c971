from motorloop_tools.emulator import EmulatedBoard

WORK = """
import math, time
timings = []
for work in ("sorted(map(str, range(200)))", "3 ** 300 // 7 ** 50", "math.sin(2.5) / -0.3"):
    timings.append((str(eval(work))[:40], time.ticks_us()))
"""


def test_the_quick_core_keeps_the_librarys_results_and_time(monkeypatch):
    def outcome():
        board = EmulatedBoard()
        board.exec(WORK)
        return board.eval("timings")

    quick = outcome()
    monkeypatch.setenv("MOTORLOOP_PLAIN_CORE", "1")
    assert outcome() == quick and quick[2][0].startswith("-1.99490")
