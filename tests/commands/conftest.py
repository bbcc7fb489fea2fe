import pytest

from fastfbm._cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty directory, and return what it prints."""
    monkeypatch.chdir(tmp_path)

    def run(line, fails=False):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        printed = capsys.readouterr()
        assert bool(status) == fails, printed.err
        return printed

    return run
