"""Writes the measured rows into the manual: an overview with its chart, and the full table."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bench import table
from bench.table import PLAIN, SKILLED, Row

ROOT = Path(__file__).parents[1]
_README_ROWS = ("`cyclic` sweep", "`cyclic` grid", "`reserve` sweep", "`condition` grid")


class Race(NamedTuple):
    """One piece of work, against the quickest peer of each kind."""

    skilled: Row
    plain: Row | None


def _quickest(rows: Sequence[Row], work: str, kind: str) -> Row | None:
    own = (row for row in rows if (row.work, row.kind) == (work, kind))
    return min(own, key=lambda row: row.speed_up or 0, default=None)


def _races(rows: Sequence[Row]) -> list[Race]:
    races = []
    for work in dict.fromkeys(row.work for row in rows):
        if skilled := _quickest(rows, work, SKILLED):
            races.append(Race(skilled, _quickest(rows, work, PLAIN)))
    return sorted(races, key=lambda race: "cyclic" not in race.skilled.work)


def _overview(races: Sequence[Race]) -> str:
    lines = ["| work | fastjpm | best peer | against it | against plain enumeration |", "|---|--:|---|--:|--:|"]
    for skilled, plain in races:
        enumeration = f"{plain.result} ({plain.against.partition(',')[0]})" if plain else ""
        lines.append(f"| {skilled.work} | {skilled.ours} | {skilled.against} | {skilled.result} | {enumeration} |")
    return "\n".join(lines)


def _draw(races: Sequence[Race], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 1 + 0.42 * len(races)), layout="constrained")
    ax = figure.add_subplot(xscale="log", xlabel="how many times faster than the best peer")
    ratios = [race.skilled.speed_up or 1 for race in races]
    names = [race.skilled.work.replace("`", "") for race in races]
    bars = ax.barh(names, [ratio - 1 for ratio in ratios], left=1, color="#0072B2")
    ax.bar_label(bars, [f"{table.times(ratio)}" for ratio in ratios], padding=3)
    ax.axvline(1, color="black", linewidth=0.8)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set_xlim(min(0.5, *ratios) / 1.5, 2 * max(ratios))
    ax.invert_yaxis()
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)


def _replace(page: Path, name: str, text: str) -> None:
    pattern = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    page.write_text(pattern.sub(lambda _: text + "\n", page.read_text(encoding="utf-8"), count=1), encoding="utf-8")


def write(rows: Sequence[Row]) -> None:
    races, page = _races(rows), ROOT / "docs" / "performance.md"
    _replace(page, "overview", _overview(races))
    _replace(page, "table", table.markdown(rows))
    headlines = [next(race for race in races if race.skilled.work.startswith(start)) for start in _README_ROWS]
    _replace(ROOT / "README.md", "overview", _overview(headlines))
    _draw(races, ROOT / "docs" / "speed.png")
