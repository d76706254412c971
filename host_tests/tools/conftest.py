import pytest

from motorloop_tools.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run `motorloop ...` in an empty folder. Returns what it prints, after checking its status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run
