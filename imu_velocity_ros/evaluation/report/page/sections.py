"""The page's text and tables."""

import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from imu_velocity_ros.evaluation.report import summary
from imu_velocity_ros.evaluation.report.found_config import config_text
from imu_velocity_ros.evaluation.report.summary import Rows, number, percent

HOW_IT_IS_MEASURED = (
    "In a dropout the tracker's poses, or a robot's only twist, are hidden from the filter. Coasting keeps the last "
    "velocity. The last column is the share of dropouts that end inside the published 95 % position ellipsoid."
)
_HOW_TO_ZOOM = (
    "Drag or scroll to zoom, shift-drag to pan, double-click to reset. Click a name to hide or show its line. "
    "A triangle marks an error above the plot. Of dropouts that overlap, the paths show one replay's."
)
_ATE_AND_RTE = (
    "ATE is the RMS position error after one rigid alignment. RTE is the RMS error of every 10 s displacement."
)
_ERRORS_OF_LOSSES = (
    "The correction is how far the returning pose was from ours. With a truth, an error is that of the displacement "
    "since 1 s before the loss: the largest during it, and that 2 s after it. Without one, only a return to the same "
    "map shows an error. Without us, the tracker's last pose counts until its next."
)
_UNITS = {"_hz": "Hz", "_m_per_s": "m/s", "_s": "s", "_m": "m", "_deg": "°"}
_SPELLINGS = {"imu": "IMU", "tf": "TF"}


def recording(
    entry: Mapping[str, Any], index: int, plots: Sequence[Mapping[str, Any]], methods: list[str], is_alone: bool
) -> str:
    figures = [f'<figure data-input="{index}" data-plot="{place}"></figure>' for place in range(len(plots))]
    over_time = [figure for figure, plot in zip(figures, plots, strict=True) if plot.get("linked")]
    health = entry["health"]
    parts = ["<h2>What to fix</h2>", items(health["warnings"], "warning") or "<p>Nothing was found.</p>"]
    if not is_alone:
        parts += [table(summary.error_rows(entry["errors"]), methods), remark(summary.extent([entry], entry["astray"]))]
    if entry["has_tracker"]:
        losses = f'<div class="losses">{table(summary.loss_rows(entry))}</div>{remark(_ERRORS_OF_LOSSES)}'
        parts += ["<h2>Real losses and corrections</h2>", losses if entry["losses"] else "<p>None was found.</p>"]
    if plots:
        parts += ["<h2>Path and error</h2>", remark(_HOW_TO_ZOOM), _grid(x for x in figures if x not in over_time)]
        parts += ["<h2>Speed, heading and stillness</h2>", table(_motion_rows(entry)), _grid(over_time)]
    if entry["trajectory"]:
        parts += ["<h2>ATE and RTE</h2>", table(summary.trajectory_rows(entry), methods), remark(_ATE_AND_RTE)]
    status = {key: value for key, value in health["status"].items() if key != "clock_offset_s"}  # It is in `measured`.
    facts = {"measured": health["measured"] | health["counts"], "the filter's view, at the end": status}
    parts += [
        "<h2>Health of the input</h2>",
        "<h3>What was guessed, and other notes</h3>" + items(health["notes"], "note") if health["notes"] else "",
        _grid(table([[title, ""], *map(_fact, values.items())]) for title, values in facts.items()),
        "<h2>A config to save</h2>",
        f"<pre>{escape(config_text(entry['config']))}</pre>" if entry["config"] else "<p>The defaults fit.</p>",
    ]
    body = "\n".join(parts)
    if is_alone:
        return f"<section>{body}</section>"
    return f"<details{' open' * (index == 0)}><summary>{escape(entry['input'])}</summary>{body}</details>"


def table(rows: Rows, stressed: Sequence[str] = ()) -> str:
    """The first row is the heading. With no other, there is no table."""
    if len(rows) < 2:
        return ""
    head = "".join(f"<th>{escape(cell)}</th>" for cell in rows[0])
    body = "".join(
        ('<tr class="ours">' if row[0] in stressed else "<tr>")
        + "".join(f"<td>{escape(c)}</td>" for c in row)
        + "</tr>"
        for row in rows[1:]
    )
    return f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def items(texts: Sequence[str], kind: str) -> str:
    return f'<ul class="{kind}">{"".join(f"<li>{with_code(text)}</li>" for text in texts)}</ul>' if texts else ""


def with_code(text: str) -> str:
    """Escaped, with what stands in backticks as code."""
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))


def remark(text: str) -> str:
    return f'<p class="remark">{escape(text)}</p>'


def _grid(parts: Iterable[str]) -> str:
    return f'<div class="grid">{"".join(parts)}</div>'


def _motion_rows(entry: Mapping[str, Any]) -> Rows:
    rows = [["without the tracker", "mean speed error (m/s)", "mean heading error (°)", "stillness right"]]
    for name, found in entry["motion"].items():
        speed, heading = number(found["speed_mae"]), number(found["heading_mae_deg"], 1)
        rows.append([name, speed, heading, percent(found["stillness_accuracy"])])
    return rows


def _fact(item: tuple[str, Any]) -> list[str]:
    """A key ends in its unit, which moves behind the value."""
    key, value = item
    if value is None:
        return [_fact((key, ""))[0], "not found"]
    suffix = next((suffix for suffix in _UNITS if key.endswith(suffix)), "")
    name = " ".join(_SPELLINGS.get(word, word) for word in key.removesuffix(suffix).split("_"))
    values = value if isinstance(value, list) else [value]
    text = " ".join(f"{round(each, 4):.10g}" if isinstance(each, float) else str(each) for each in values)
    return [name, f"{text} {_UNITS.get(suffix, '')}".strip()]
