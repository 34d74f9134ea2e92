import sys

import pytest

from fastjpm import cli


@pytest.fixture
def run(monkeypatch, capfd, tmp_path):
    """The program's main, in this process: (exit code, standard output, standard error)."""
    monkeypatch.chdir(tmp_path)

    def call(line, *more):
        monkeypatch.setattr(sys, "argv", ["fastjpm", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code or 0, *capfd.readouterr()

    return call
