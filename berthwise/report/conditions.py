"""The tide, restrictions, tugs and shifts, as strips on the time axis of the berth chart."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from berthwise.report import phases, story
from berthwise.report.chart import MARGINS, RESTRICTED, WIDTH, mark_time, right_margin
from berthwise.report.svg import BLUE, GREEN, INK, SKY, VERMILION, styled, to_svg
from berthwise.solver.check.harbour import level, manoeuvres
from berthwise.solver.model.case import Case, when
from berthwise.solver.model.harbour import Tide
from berthwise.solver.model.parts import Terminal
from berthwise.solver.model.plan import Plan
from berthwise.solver.tolerances import SLACK

#: In inches: the room for a strip's title, a lane of bars, and a strip with a scale.
TITLE, LANE, SCALE = 0.22, 0.11, 0.6
#: The most drafts, and kinds of restriction, that get a lane each.
MOST_LANES = 4
#: The tide is drawn through so many points.
SAMPLES = 1000
#: Each manoeuvre's marker.
MARKERS = {"in": "v", "out": "^"}


class _Strip(NamedTuple):
    title: str
    height: float


def harbour_chart(case: Case, plan: Plan, span: tuple[float, float], now: float | None = None) -> str:
    """What the whole port shares, as SVG. Empty if the case has no tide and no tugs, and no restriction in `span`."""
    with styled():
        strips = _Strips(case, span)
        if case.tide:
            strips.tide(case.tide, plan)
        strips.restrictions()
        if tugs := case.tugs:
            duty = phases.on_duty(tugs.count, ((s, s.count) for s in tugs.shifts), strips.periods, case.grid.hours)
            strips.pool("Tugs", phases.tugs_at_work(case, plan), duty)
        return strips.to_svg(now)


def shift_chart(case: Case, plan: Plan, terminal: Terminal, span: tuple[float, float], now: float | None = None) -> str:
    """A terminal's cranes at work against its shifts, as SVG. Empty if it has no shift in `span`."""
    if not (terminal.cranes and any(any(shift.occurrences(*span)) for shift in terminal.shifts)):
        return ""
    with styled():
        strips = _Strips(case, span)
        shifts = ((shift, shift.cranes) for shift in terminal.shifts)
        duty = phases.on_duty(len(terminal.cranes), shifts, strips.periods, case.grid.hours)
        strips.pool("Cranes", phases.cranes_at_work(case, plan, terminal), duty)
        return strips.to_svg(now)


def _water(tide: Tide, times: NDArray[np.float64]) -> NDArray[np.float64]:
    """The metres in the channel."""
    first, last = tide.levels[0][0], tide.levels[-1][0]
    lowest = min(height for _, height in tide.levels)
    return np.array([tide.channel + (level(tide, time) if first <= time <= last else lowest) for time in times])


def _runs(times: NDArray[np.float64], holds: NDArray[np.bool_]) -> Iterator[tuple[float, float]]:
    """The first and the last time of each run in which something holds."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], holds, [False]])))
    return zip(times[edges[::2]], times[edges[1::2] - 1], strict=True)


class _Strips:
    """Strips are added from the top down, and are given their places at the end."""

    def __init__(self, case: Case, span: tuple[float, float]) -> None:
        self.case, self.span = case, span
        self.periods = phases.periods_of(*span, case.grid.hours)
        self.figure = Figure()
        self.strips: dict[Axes, _Strip] = {}
        self.tips: dict[str, str] = {}

    def _add(self, title: str, height: float) -> Axes:
        axes = self.figure.add_axes((0, 0, 1, 1))
        self.strips[axes] = _Strip(title, height)
        return axes

    def _tip(self, text: str) -> str:
        self.tips[gid := f"tip{len(self.tips)}"] = text
        return gid

    def _lane(self, title: str, bars: Sequence[tuple[float, float]], **look: Any) -> Axes:
        axes = self._add(title, LANE)
        axes.broken_barh([(start, end - start) for start, end in bars], (0, 1), gid=self._tip(title), **look)
        axes.set(ylim=(0, 1), yticks=[])
        axes.spines["left"].set_visible(False)
        return axes

    def tide(self, tide: Tide, plan: Plan) -> None:
        """The water in the channel, and the windows of the deepest drafts that do not always have enough."""
        since, until = self.span
        moves = [move for move in manoeuvres(self.case, plan) if since <= move.time <= until]
        times = np.union1d(np.linspace(since, until, SAMPLES), [move.time for move in moves])
        water = _water(tide, times)
        axes = self._add("Water in the channel (m)", SCALE)
        axes.plot(times, water, color=BLUE, linewidth=0.9)
        axes.yaxis.set_major_locator(MaxNLocator(3))
        bottom, top = axes.get_ylim()
        axes.fill_between(times, water, bottom, color=SKY, alpha=0.2, linewidth=0)
        axes.set_ylim(bottom, top)
        drafts = sorted({move.call.draft_at(move.direction) for move in moves}, reverse=True)
        for draft in drafts[:MOST_LANES]:
            if (needs := draft * (1 + tide.under_keel)) <= water.min() + SLACK:
                break
            axes.axhline(needs, color=GREEN, linewidth=0.7, linestyle="--")
            title = f"When a draft of {draft:g} m can move: it needs {round(needs, 2):g} m (▼ berths, ▲ leaves)"
            lane = self._lane(title, list(_runs(times, water >= needs - SLACK)), color=GREEN, alpha=0.4, linewidth=0)
            for move in moves:
                if move.call.draft_at(move.direction) == draft:
                    gid = self._tip(f"{move} at {when(self.case, move.time)}")
                    lane.plot(move.time, 0.5, MARKERS[move.direction], color=INK, markersize=5, gid=gid)

    def restrictions(self) -> None:
        """A lane for each kind. Past MOST_LANES, the last holds all that are left."""
        kinds: dict[str, list[tuple[float, float]]] = {}
        for rule in self.case.restrictions:
            if bars := list(rule.occurrences(*self.span)):
                words = story.restricted(rule)
                crowded = words not in kinds and len(kinds) >= MOST_LANES
                kinds.setdefault("Other restrictions" if crowded else words, []).extend(bars)
        for words, bars in kinds.items():
            self._lane(words, bars, **RESTRICTED | {"alpha": 0.7})

    def pool(self, name: str, at_work: Mapping[int, int], on_duty: Sequence[int]) -> None:
        axes = self._add(f"{name} at work, under the line of those on duty", SCALE)
        edges = np.arange(self.periods.start, self.periods.stop + 1) * self.case.grid.hours
        used = [at_work.get(period, 0) for period in self.periods]
        axes.stairs(used, edges, fill=True, color=BLUE, alpha=0.45, linewidth=0)
        axes.stairs(on_duty, edges, baseline=None, color=INK, linewidth=1, clip_on=False)
        axes.set_ylim(0, max(1, *used, *on_duty) * 1.1)
        axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))

    def to_svg(self, now: float | None) -> str:
        if not self.strips:
            return ""
        left, bottom, _, _ = MARGINS
        top = height = bottom + sum(TITLE + strip.height for strip in self.strips.values())
        self.figure.set_size_inches(WIDTH, height)
        width = WIDTH - left - right_margin(self.case)
        for axes, strip in self.strips.items():
            top -= TITLE + strip.height
            axes.set_position((left / WIDTH, top / height, width / WIDTH, strip.height / height))
            axes.set_title(strip.title, loc="left", size=8.5, pad=2.5)
            mark_time(axes, self.case, *self.span)
            axes.grid(axis="x")
            last = top <= bottom + SLACK
            axes.tick_params(axis="x", bottom=last, labelbottom=last)
            if now is not None:
                axes.axvline(now, color=VERMILION, linewidth=1.4, zorder=5)
        return to_svg(self.figure, self.tips)
