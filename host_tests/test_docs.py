"""The manual's samples run, its links lead somewhere, and its reference is complete."""

import argparse
import inspect
import re
import shlex
import textwrap
import time
from pathlib import Path

import pytest

import motorloop
from motorloop import DriveBase, Group, Motor, startup
from motorloop.console import glossary
from motorloop.loop.safety.faults import FAULTS
from motorloop_tools import cli, connect, profiles
from motorloop_tools.sim.bench import hookup_for, hookups
from support.bench import PICO

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def samples(language):
    found = []
    for page in PAGES:
        text = read(page)
        for match in FENCE.finditer(text):
            if match[2] == language:
                line = text.count("\n", 0, match.start()) + 1
                found.append(pytest.param(textwrap.dedent(match[3]), id=f"{page.name}:{line}"))
    assert found, f"the manual has no {language} samples"
    return found


def prose(page):
    return FENCE.sub("", read(page))


def links(page):
    text = re.sub(r"`[^`]*`", "", prose(page))
    forms = r"\]\(([^)]+)\)", r"^\[.+\]: (\S+)", r'<img src="([^"]+)"'
    return [link for form in forms for link in re.findall(form, text, re.MULTILINE)]


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def table(heading):
    """The rows under one of the reference's headings, by each name in their first cell."""
    section = re.split(r"\n#+ ", prose("docs/reference.md").split(f"# {heading}\n")[1])[0]
    rows = [re.split(r" *\| *", line)[1:-1] for line in section.splitlines() if line[:1] == "|"]
    return {name: row for row in rows for name in re.findall(r"`((?:motorloop )?[\w-]+)", row[0])}


def public(kind):
    return {name for name in dir(kind) if not name.startswith("_")}


def subcommands():
    actions = cli._parser()._actions
    return next(a.choices for a in actions if isinstance(a, argparse._SubParsersAction))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_fence_is_closed_and_in_a_known_language(page):
    assert "```" not in prose(page)
    languages = {match[2] for match in FENCE.finditer(read(page))}
    assert languages <= {"python", "sh", "toml", "json", "text", "mermaid", ""}


@pytest.mark.parametrize("sample", samples("python"))
def test_python_sample_runs(sample, board, bench, monkeypatch):
    rig = bench({"end_stops_deg": (-40, 320)} if ".home(" in sample else None)
    if "Group(" in sample:
        board.hookups.append(hookup_for({**PICO, "pwm": (4, 5), "encoder": (8, 9)}))
    monkeypatch.setattr(time, "sleep", board.run)
    monkeypatch.setattr(time, "sleep_ms", board.sleep_ms, raising=False)
    names = {"motor": rig.motor, "time": time}
    if "robot." in sample or "DriveBase(" in sample:
        profile = profiles.load("pico-robot")
        board.hookups[1:] = hookups(profile)[1:]
        if "Motor(" in sample and "invert_motor" not in sample:
            board.hookups[1:] = [hookup_for({**PICO, "pwm": (4, 5), "encoder": (8, 9)})]
        names |= startup.make(profile.motors, profile.robot)
    exec(sample, names)
    board.run(0.5)  # long enough for a guard to trip on whatever was left running
    assert not any(value.fault for value in names.values() if isinstance(value, Motor))
    if re.search(r"\.(speed|move_to|move_by|home|step)\(.+\)", sample) and "pid." not in sample:
        assert rig.plant.degrees != 0


@pytest.mark.parametrize("sample", samples("toml"))
def test_profile_sample_loads(sample, tmp_path):
    path = tmp_path / "sample.toml"
    path.write_text(sample, encoding="utf-8")
    assert len(profiles.load(str(path)).motors) == max(1, sample.count("\n[[motor]]"))


def test_the_settings_file_in_the_reference_loads(board, bench):
    (sample,) = (m[3] for m in FENCE.finditer(read("docs/reference.md")) if m[2] == "json")
    Path(board.SETTINGS_FILE).write_text(sample)
    motor = bench(max_duty=0.8).motor
    assert (motor.kp, motor.ki) == (0.011, 0.07)


@pytest.mark.parametrize("sample", samples("sh"))
def test_shell_sample_uses_real_commands(sample):
    for line in sample.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True) or [""]
        if Path(program).name == "motorloop":
            assert callable(cli._parser().parse_args(arguments).action)
        elif program == "make":
            assert f"\n{arguments[0]}:" in read("Makefile")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_lead_somewhere(page):
    broken = []
    for link in links(page):
        if not link.startswith(("https://", "http://")):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(link)
    assert broken == []


def test_the_readme_s_first_program_runs_by_the_command_that_it_gives(
    tmp_path, monkeypatch, capsys
):
    program, commands = (match[3] for match in list(FENCE.finditer(read("README.md")))[:2])
    (arguments,) = re.findall(r"^motorloop (run .+)", commands, re.MULTILINE)
    monkeypatch.chdir(tmp_path)
    Path("tour.py").write_text(program, encoding="utf-8")
    assert cli.main(shlex.split(arguments)) == 0
    end_mm = re.search(r"ends at \((\S+), (\S+)\) mm", capsys.readouterr().out).groups()
    assert [float(mm) for mm in end_mm] == pytest.approx([0, 0], abs=5)
    assert Path("tour.png").read_bytes().startswith(b"\x89PNG")


def test_the_readme_links_to_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links(PAGES[0]))


def test_contributing_lists_the_make_targets():
    targets = re.search(r"^\.PHONY: (.+)", read("Makefile"), re.MULTILINE)[1].split()
    assert set(re.findall(r"\| `make ([\w-]+)` ", read("docs/contributing.md"))) == set(targets)


def test_the_reference_names_exactly_what_is_public():
    assert set(table("Reference")) == set(motorloop.__all__)
    assert set(table("Keywords")) == set(inspect.signature(Motor).parameters) - {"options"}
    assert set(table("Commands")) | set(table("Readings")) == public(Motor)
    assert set(table("Group")) == public(Group)
    assert set(table("DriveBase")) == public(DriveBase) | set(DriveBase.PLACES)
    assert set(table("MecanumBase")) - {"drive"} == public(motorloop.MecanumBase) - public(
        DriveBase
    )
    keywords = set(inspect.signature(DriveBase).parameters) - {"left", "right"}
    assert set(table("The drive base's settings")) == keywords


def test_the_reference_names_what_connect_gives():
    with connect("sim", "pico-robot") as connection:
        assert set(table("connect")) == public(connection)
        recording = {"record", "start_recording", "stop_recording"}
        assert public(type(connection.motor)) - public(Motor) - set(table("Settings")) <= recording
        assert public(Motor) <= public(connection.motor)


def test_the_reference_gives_the_real_signatures():
    for name, row in table("Commands").items():
        shown = eval(f"lambda {row[0].strip('`')[len(name) + 1 : -1]}: None")
        _, *real = inspect.signature(getattr(Motor, name)).parameters.values()
        bare = [parameter.replace(annotation=parameter.empty) for parameter in real]
        assert list(inspect.signature(shown).parameters.values()) == bare, name


def test_the_reference_gives_every_setting_and_its_default(bench):
    motor = bench().motor
    with pytest.raises(TypeError, match="they are") as refusal:
        motor.gains(unknown=1)
    rows = table("Settings")
    assert set(rows) == set(str(refusal.value).split("they are ")[1].split(", "))
    for name, row in rows.items():
        formula = re.sub(r"[`†]|, plus.*", "", row[-3]).replace("×", "*")
        actual = motor.spline() if name == "spline" else getattr(motor, name)
        assert actual == pytest.approx(eval(formula, {"max_rpm": motor.max_rpm})), name


def test_the_reference_and_the_table_agree_on_units(bench):
    rows = table("Settings")
    for name, setting in glossary.table(bench().motor._axis.units):
        assert rows[name][1].replace("·", " ") == setting.unit, name


def test_the_safety_page_names_every_fault():
    section = prose("docs/safety.md").split("## Faults")[1].split("| Event")[0]
    assert re.findall(r"^\| `(\w+)`", section, re.M) == [name for name, _ in FAULTS.values()]


def test_the_manual_names_every_subcommand_and_flag():
    rows = table("The motorloop command")
    listed = {name.split()[1] for name in rows if name.startswith("motorloop ")}
    assert listed == set(subcommands())
    models = read("docs/models.md")
    own_pages = {"identify": models.split("\n## Analyze\n")[0], "analyze": models}
    for name, parser in subcommands().items():
        text = own_pages.get(name, rows[f"motorloop {name}"][1])
        flags = {flag for action in parser._actions for flag in action.option_strings}
        assert flags - {"-h", "--help"} <= set(re.findall(r"--[\w-]+", text)), name


def test_the_reference_gives_the_columns_of_a_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("motorloop_tools.plots.save", lambda *_: None)
    assert cli.main(["step", "--port", "sim", "--degrees", "90", "--seconds", "0.1"]) == 0
    assert read(tmp_path / "step.csv").splitlines()[0].split(",") == list(table("Recordings"))
