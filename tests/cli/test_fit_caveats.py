"""What a fit warns of goes with its numbers, from the records to the result."""

import json

from tests.support import ROOT


def test_the_warnings_of_a_read_and_a_fit_reach_the_result(run, tmp_path):
    log = "Maschine,Größe,time,event\n" + "".join(f"A,,{time},failure\n" for time in (3, 20, 70)) + "A,,90,end\n"
    (tmp_path / "log.csv").write_bytes(log.encode("cp1252"))
    assert run("fit hard log.csv --case cyclic --out fitted.toml")[0] == 0
    warnings = json.loads(run("optimize fitted.toml --json")[1])["warnings"]
    assert run("report fitted.toml --out page.html")[0] == 0
    for part in ("Windows-1252", "do not show that failures rise with age"):
        (text,) = [text for text in warnings if part in text]
        assert "log.csv" in text
        assert part in (tmp_path / "page.html").read_text(encoding="utf-8")

    assert (
        run("fit hard", ROOT / "docs/data/simulated_repairs.csv", "--case", "fitted.toml", "--out", "fitted.toml")[0]
        == 0
    )
    assert "log.csv" not in (tmp_path / "fitted.toml").read_text()
