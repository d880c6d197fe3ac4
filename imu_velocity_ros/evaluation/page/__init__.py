"""The report as one HTML page that needs no network. All text passes through `escape`; plots get theirs as JSON."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from imu_velocity_ros.evaluation import summary
from imu_velocity_ros.evaluation.page import sections

_SCRIPTS = ("draw.js", "plot.js", "page.js")


def render_page(report: Mapping[str, Any], plots: Sequence[list[dict[str, Any]]]) -> str:
    """`plots` has a list for each of the report's inputs."""
    folder, entries = Path(__file__).parent, report["inputs"]
    script = "\n".join((folder / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # With no `<` in it, the data cannot end its script element.
    data = json.dumps({"methods": report["methods"], "plots": plots}, separators=(",", ":")).replace("<", "\\u003c")
    subject = entries[0]["input"] if len(entries) == 1 else f"{len(entries)} recordings"
    failures = [f"Left out: {line}" for line in summary.failure_lines(report)]
    parts = [
        f"<header><h1>Evaluation of {escape(subject)}</h1></header>",
        f'<section id="verdict"><p class="verdict">{escape(report["verdict"])}</p>',
        sections.table(summary.error_rows(report["errors"]), stressed=report["methods"]),
        sections.remark(f"{summary.extent(entries)} {sections.HOW_IT_IS_MEASURED}"),
        sections.items(failures, "warning"),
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
