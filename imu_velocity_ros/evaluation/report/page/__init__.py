"""The report as one HTML page that needs no network. All text passes through `escape`; plots get theirs as JSON."""

import base64
import hashlib
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from imu_velocity_ros.evaluation.report import summary
from imu_velocity_ros.evaluation.report.page import sections

_SCRIPTS = ("draw.js", "plot.js", "page.js")


def render_page(
    report: Mapping[str, Any], plots: Sequence[list[dict[str, Any]]], files: Iterable[Path | str] = ()
) -> str:
    """`plots` has a list for each of the report's inputs. The page is for sharing, so it hides where `files` lie."""
    shorten = _shortening([entry["input"] for entry in (*report["inputs"], *report["failed"])], files)
    report, plots = _shortened(report, shorten), _shortened(plots, shorten)
    folder, entries = Path(__file__).parent, report["inputs"]
    script = "\n".join((folder / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # With no `<` in it, the data cannot end its script element.
    data = json.dumps({"methods": report["methods"], "plots": plots}, separators=(",", ":")).replace("<", "\\u003c")
    subject = entries[0]["input"] if len(entries) == 1 else f"{len(entries)} recordings"
    failures = [f"Left out: {line}" for line in summary.failure_lines(report)]
    if len(entries) > 1:  # Most of their sections start closed.
        failures += [f"{entry['input']}: {text}" for entry in entries for text in entry["health"]["warnings"][:1]]
    answer, *comparisons = report["verdict"].split("\n")
    parts = [
        f"<header><h1>Evaluation of {escape(subject)}</h1></header>",
        f'<section id="verdict"><p class="verdict">{escape(answer)}</p>',
        *(f"<p>{escape(line)}</p>" for line in comparisons),
        sections.table(summary.error_rows(report["errors"]), stressed=report["methods"]),
        f"<p>{sections.with_code(summary.smoothed_line(report['smoothed']))}</p>",
        sections.remark(f"{summary.extent(entries, report['astray'])} {sections.HOW_IT_IS_MEASURED}"),
        sections.items([*failures, *report.get("broken_limits", ())], "warning"),
        sections.table(summary.comparison_rows(report)),
        sections.table(summary.overview_rows(report)) if len(entries) > 1 else "",
        "</section>",
    ]
    for index, (entry, its_plots) in enumerate(zip(entries, plots, strict=True)):
        parts.append(sections.recording(entry, index, its_plots, report["methods"], is_alone=len(entries) == 1))
    body = "\n".join(parts)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'">
<link rel="icon" href="data:,">
<title>Evaluation of {escape(subject)}</title>
<style>{(folder / "style.css").read_text(encoding="utf-8")}</style>
</head>
<body>
<main>{body}</main>
<script id="data" type="application/json">{data}</script>
<script>{script}</script>
</body>
</html>
"""


def _shortening(inputs: list[str], files: Iterable[Path | str]) -> Callable[[str], str]:
    """Inputs keep as much of their paths as tells them apart."""
    folders = [str(Path(name).parent) for name in inputs if Path(name).is_absolute()]
    common = os.path.commonpath(folders) if folders else os.sep
    others = (Path(file) for file in files if Path(file).is_absolute() and Path(file).is_file())
    hidden = {common, *(str(file.parent) for file in others if common == os.sep or not file.is_relative_to(common))}
    prefixes = sorted((folder + os.sep for folder in hidden - {os.sep}), key=len, reverse=True)
    return partial(re.compile("|".join(map(re.escape, prefixes)) or "$^").sub, "")


def _shortened(value: Any, shorten: Callable[[str], str]) -> Any:
    if isinstance(value, Mapping):
        return {shorten(key): _shortened(item, shorten) for key, item in value.items()}
    if isinstance(value, list) and value and isinstance(value[0], str | list | Mapping):
        return [_shortened(item, shorten) for item in value]
    return shorten(value) if isinstance(value, str) else value
