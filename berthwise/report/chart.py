"""The berth chart: one terminal's quay against time."""

import math
import textwrap
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from berthwise.report import story, tables
from berthwise.report.svg import BLUE, GREEN, INK, ORANGE, PURPLE, VERMILION, styled, to_svg
from berthwise.solver.case import Case, when
from berthwise.solver.parts import Call, Terminal
from berthwise.solver.plan import Berthing, Plan, Recovery

#: A longer plan is cut into several charts, so that its labels stay readable.
MOST_HOURS, MOST_CHARTS = 240, 30
WIDTH, HEIGHT = 12.0, 3.3  # inches
FRAME = (0.052, 0.1, 0.94, 0.88)


def berth_charts(case: Case, plan: Plan, terminal: Terminal) -> Iterator[str]:
    """As SVG. `case` has had its events applied. All terminals get the same axis of time."""
    etas = {call.id: call.eta for call in case.calls}
    times = [time for b in plan.berthings for time in (min(b.start, etas[b.call]), b.end + b.buffer)]
    times += [time for service in plan.maintenance for time in (service.start, service.end)]
    first, last = math.floor(min(times, default=0) / 24) * 24, max(times, default=24) + case.grid.hours
    pages = min(MOST_CHARTS, math.ceil((last - first) / MOST_HOURS))
    step = (last - first) if pages == 1 else math.ceil((last - first) / pages / 24) * 24
    for page in range(pages):
        with styled():
            chart = _Chart(case, terminal, first + page * step, first + (page + 1) * step)
            chart.draw(plan)
        yield to_svg(chart.figure, chart.tips)


def front_chart(recovery: Recovery) -> str:
    levels, totals = [p.service_level for p in recovery.front], [p.total for p in recovery.front]
    with styled():
        figure = Figure(figsize=(WIDTH, 2.6), layout="constrained")
        axes = figure.add_subplot(xlabel="Lowest service level", ylabel="Total cost")
        axes.step(levels, totals, "o-", where="pre", color=BLUE)
        chosen = (recovery.service_level, recovery.baseline_cost + recovery.recovery_cost + recovery.scenario_cost)
        axes.plot(*chosen, "D", color=ORANGE, markersize=9, label="this plan")
        axes.legend(frameon=False, loc="upper left")
        axes.grid()
    return to_svg(figure)


class _Chart:
    def __init__(self, case: Case, terminal: Terminal, since: float, until: float) -> None:
        self.case, self.terminal, self.since, self.until = case, terminal, since, until
        self.figure = Figure(figsize=(WIDTH, HEIGHT))
        self.axes: Axes = self.figure.add_axes(FRAME)
        self.tips: dict[str, str] = {}
        self.backing: dict[str, Any] | None = None  # for labels that crane paths would cross
        self.axes.set(xlim=(since, until), ylim=(0, terminal.quay), ylabel="Quay (m)")
        self.axes.grid(axis="x")
        self._mark_time()

    def _mark_time(self) -> None:
        start, hours = self.case.start, self.until - self.since
        step = next((step for step in (1, 2, 3, 6, 12) if hours / step <= 10), 24 * math.ceil(hours / 264))
        offset = start.hour + start.minute / 60 if start else 0.0
        ticks = [
            k * step - offset
            for k in range(math.ceil((self.since + offset) / step), int((self.until + offset) / step) + 1)
        ]
        ticks = [tick for tick in ticks if tick < self.until - hours / 40]
        shape = "%a %d %b" if step >= 24 else "%a %H:%M"
        self.axes.set_xticks(ticks, [f"{start + timedelta(hours=t):{shape}}" if start else f"{t:g} h" for t in ticks])

    def _box(self, start: float, end: float, stretch: tuple[float, float], tip: str, **look: Any) -> bool:
        if shown := start < self.until and self.since < end:
            self.tips[gid := f"box{len(self.tips)}"] = f"{tip}\n{when(self.case, start)} to {when(self.case, end)}"
            self.axes.add_patch(Rectangle((start, stretch[0]), end - start, stretch[1] - stretch[0], gid=gid, **look))
        return shown

    def draw(self, plan: Plan) -> None:
        terminal = self.terminal
        self.backing = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 0.8} if plan.paths else None
        for closure in terminal.closures:
            look = {"facecolor": "#f1f3f5", "edgecolor": "#aab4be", "hatch": "///", "linewidth": 0}
            self._box(closure.start, closure.end, terminal.span(closure.stretch), "Closed", **look)
        for crane in terminal.cranes:
            for outage in crane.outages:
                strip = (0.0, terminal.quay / 70)
                self._box(
                    outage.start, outage.end, strip, f"{crane.id} out of order", color=VERMILION, zorder=4, linewidth=0
                )
            for service in (s for s in plan.maintenance if crane.maintenance and s.crane == crane.id):
                parked = (service.position, service.position + crane.width)
                self._box(service.start, service.end, parked, f"{crane.id} in maintenance", color=INK, linewidth=0)
        for k, path in enumerate(path for path in plan.paths if path.terminal == terminal.id):
            times, colour = np.arange(len(path.positions)) * self.case.grid.step, (INK, VERMILION, GREEN, PURPLE)[k % 4]
            self.tips[gid := f"box{len(self.tips)}"] = f"Crane {path.crane}"
            self.axes.plot(times, path.positions, color=colour, linewidth=0.6, alpha=0.7, zorder=2.5, gid=gid)
            at_work = [(times[t : t + 2], path.positions[t : t + 2]) for t, work in enumerate(path.work) if work]
            self.axes.add_collection(
                LineCollection([np.column_stack(step) for step in at_work], color=colour, linewidth=1.8, zorder=2.6)
            )
        calls, moved = {call.id: call for call in self.case.calls}, story.guests(self.case, plan)
        for berthing in plan.berthings:
            if berthing.terminal == terminal.id:
                self._vessel(calls[berthing.call], berthing, moved.get(berthing.call))

    def _vessel(self, call: Call, b: Berthing, came_from: str | None) -> None:
        middle, stretch = b.position + call.length / 2, (b.position, b.position + call.length)
        origin = f", from {came_from}" if came_from else ""
        place = f"{stretch[0]:g} to {stretch[1]:g} m, {tables.gang(b)} cranes"
        tip = f"{call.id}{origin}\n{place}\nETA {when(self.case, call.eta)}"
        fill, edge = ("#fbe3b0", ORANGE) if came_from else ("#cfe5f5", BLUE)
        if b.start > call.eta:
            self.axes.plot([call.eta, b.start], [middle] * 2, ":", color=edge, marker="|", markevery=[0], zorder=1.5)
        if b.buffer:
            self._box(b.end, b.end + b.buffer, stretch, f"Buffer of {call.id}", facecolor=fill, alpha=0.4, linewidth=0)
        if self._box(b.start, b.end, stretch, tip, facecolor=fill, edgecolor=edge, linewidth=0.9, zorder=2):
            start, end = max(b.start, self.since), min(b.end, self.until)
            width = (end - start) / (self.until - self.since) * WIDTH * FRAME[2] * 72
            height = call.length / self.terminal.quay * HEIGHT * FRAME[3] * 72
            if label := _fit(call.id, width - 2, height - 2):
                text, size, angle = label
                self.axes.text(
                    (start + end) / 2,
                    middle,
                    text,
                    size=size,
                    rotation=angle,
                    ha="center",
                    va="center",
                    bbox=self.backing,
                )


def _fit(name: str, width: float, height: float) -> tuple[str, float, int] | None:
    """The largest label that fits a box of so many points: its text, size and angle."""
    # Capitals are wider than average, and East Asian letters are square.
    letter = 1.0 if any(ord(c) > 0x2E7F for c in name) else 0.68 if name.isupper() else 0.58
    for size, shorten in ((8.5, False), (7.5, False), (6.5, False), (6.0, True)):
        for along, across, angle in sorted(
            [(width, height, 0), (height, width, 90)], key=lambda box: -box[0] * shorten
        ):
            columns, rows = int(along / (size * letter)), int(across / (size * 1.15))
            if columns >= 2 and rows >= 1:
                lines = textwrap.wrap(name, columns, break_long_words=False)
                if shorten:
                    lines = [line if len(line) <= columns else line[: columns - 1] + "…" for line in lines[:rows]]
                if len(lines) <= rows and max(map(len, lines)) <= columns:
                    return "\n".join(lines), size, angle
    return None
