"""A campaign's folder: what has been driven so far, the summary and the report."""

import html
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from car_nav.core.errors import InputError
from car_nav.core.files import read_text, write_text
from car_nav.sim.campaign.missions import Recipe
from car_nav.sim.campaign.runner import CRASH, Record, scenario_file

_MAX_BYTES = 200_000_000
_STYLE = "body{font:15px system-ui;margin:2em}td,th{padding:.2em .8em;text-align:left;border-bottom:1px solid #ddd}"


class Ledger:
    """missions.jsonl: the recipe, then a line for each mission as it ends."""

    def __init__(self, folder: Path, recipe: Recipe) -> None:
        self._file, heading = folder / "missions.jsonl", json.dumps(asdict(recipe))
        # Only whole lines count: an interrupted campaign may have left part of one.
        lines = read_text(self._file, _MAX_BYTES).split("\n")[:-1] if self._file.exists() else []
        if lines and lines[0] != heading:
            raise InputError(f"{self._file}: is of a campaign with other options; choose another folder with --out")
        try:
            self.records = {record.number: record for record in (Record(**json.loads(line)) for line in lines[1:])}
        except (ValueError, TypeError):
            raise InputError(f"{self._file}: is damaged; remove it to start the campaign again") from None
        write_text(self._file, "\n".join([heading, *lines[1:], ""]))

    def add(self, record: Record) -> None:
        self.records[record.number] = record
        with self._file.open("a", encoding="utf-8") as file:
            file.write(json.dumps(record._asdict()) + "\n")


def counts(records: Sequence[Record]) -> dict[str, int]:
    return {
        "missions": len(records),
        "solvable": sum(record.solvable for record in records),
        "arrived": sum(record.solvable and record.result == "ok" for record in records),
        "contacts": sum(record.result == "collision" for record in records),
        "crashes": sum(record.result == CRASH for record in records),
    }


def write_results(records: Sequence[Record], folder: Path) -> None:
    failures = [
        [scenario_file(Path(), item.number), item.vehicle, item.world, item.result, item.message]
        for item in records
        if item.failed
    ]
    sections = [
        _grouped("All", records, lambda record: "all"),
        _grouped("By vehicle", records, lambda record: record.vehicle),
        _grouped("By world", records, lambda record: record.world),
        _table("Failures: repeat one with car-nav run", ["scenario", "vehicle", "world", "result", "why"], failures),
    ]
    head = f'<!doctype html><meta charset="utf-8"><title>car_nav campaign</title><style>{_STYLE}</style>'
    write_text(folder / "report.html", f"{head}<h1>car_nav campaign</h1>{''.join(sections)}\n")
    write_text(folder / "summary.json", json.dumps(counts(records), indent=2) + "\n")


def _grouped(title: str, records: Sequence[Record], key: Callable[[Record], str]) -> str:
    rows: list[list[object]] = []
    for name in sorted(set(map(key, records))):
        group = [record for record in records if key(record) == name]
        errors = [record.figures["position_error"] for record in group if record.figures and record.result == "ok"]
        gaps = [record.figures["clearance"] for record in group if record.figures]
        error = f"{np.percentile(errors, 95):.3f} m" if errors else ""
        rows.append([name, *counts(group).values(), error, f"{min(gaps):.3f} m" if gaps else ""])
    return _table(title, ["", *counts([]), "error, 95th percentile", "least clearance"], rows)


def _table(title: str, headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<h2>{title}</h2><table>{line('th', headings)}{body}</table>" if rows else ""
