"""An experiment's results as tables, plots and a page."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any, cast

from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from berthwise.experiments.results import MEASURES, SAILING, Interval, Results
from berthwise.report import svg
from berthwise.report.page import render
from berthwise.report.story import Table, amount, count

COLOURS, MARKERS = (svg.BLUE, svg.ORANGE, svg.GREEN, svg.VERMILION, svg.PURPLE, svg.SKY, svg.INK), "osD^vPX*"
PERCENT = ("resilience", "share")
MOST_PARTIES = 10


def _figure(measure: str, found: Interval | None, signed: bool = False) -> str:
    def text(value: float) -> str:
        if measure in PERCENT:
            return f"{round(value, 3) + 0.0:.1%}"
        return amount(round(value, 0 if found and abs(found.mean) + (found.margin or 0) >= 100 else 2))

    if found is None:
        return ""
    return (
        ("+" if signed and found.mean > 0 else "")
        + text(found.mean)
        + ("" if found.margin is None else f" ± {text(found.margin)}")
    )


def _present(results: Results, measures: tuple[str, ...]) -> list[str]:
    """The measures that say something: some run has a value other than zero."""
    return [measure for measure in measures if any(results.values(measure, {}).values())]


def _main(results: Results) -> list[str]:
    return _present(results, ("cost", *SAILING, "saving", "resilience", "share", "changes", "buffer", "repaired"))


def _parties(results: Results) -> dict[str, str]:
    gains = [item for row in results.rows for item in row["gains"].items() if item[0].startswith("terminal/")]
    parties = dict(gains) if any(gain for _, gain in gains) else {}
    return {party: f"Gain of {party.removeprefix('terminal/')}" for party in list(parties)[:MOST_PARTIES]}


def headline(results: Results) -> str:
    failed = sum(bool(row["error"]) for row in results.rows)
    lead = count(len(results.rows), "run") + (f", of which {failed} failed." if failed else ".")
    labels = results.axes[results.compared]
    means = {label: found.mean for label in labels if (found := results.mean("cost", {results.compared: label}))}
    if len(means) < 2:
        return lead
    best = min(means, key=means.__getitem__)
    cost = _figure("cost", Interval(means[best], None))
    return f"{lead} The mean cost is lowest with {results.compared} {best}: {cost}."


def _means(results: Results, axis: str, names: dict[str, str], title: str) -> Table:
    rows = [(label, *(_figure(m, results.mean(m, {axis: label})) for m in names)) for label in results.axes[axis]]
    return Table(title, (axis, *names.values()), rows if names else [])


def _differences(results: Results, names: dict[str, str], what: str) -> Table:
    reference, *others = results.axes[results.compared]
    rows = [(label, *(_figure(m, results.difference(m, label), signed=True) for m in names)) for label in others]
    return Table(f"{what} against {reference}, paired", (results.compared, *names.values()), rows if names else [])


def overview(results: Results) -> Iterator[Table]:
    main = {m: MEASURES[m] for m in _main(results)}
    means = _means(results, results.compared, main, "Means, with 95% confidence intervals over seeds")
    worst = (results.worst({results.compared: row[0]}) for row in means.rows)
    rows = [
        (*row, amount(cost and round(cost, 0 if cost >= 100 else 2)))
        for row, cost in zip(means.rows, worst, strict=True)
    ]
    yield means._replace(header=(*means.header, "Worst cost"), rows=rows)
    yield _differences(results, main, "Differences")
    failures = [(", ".join(row[axis] for axis in results.axes), row["error"]) for row in results.rows if row["error"]]
    yield Table("Failed runs", ("Run", "Error"), list(failures[:20]), words=2)


def _plot(results: Results, axis: str, measures: dict[str, str]) -> tuple[str, Markup]:
    """One panel for each measure: `axis` across, and a colour for each value of the compared axis."""
    series = results.axes[results.compared] if axis != results.compared else []
    columns = min(3, len(measures))
    rows = math.ceil(len(measures) / columns)
    with svg.styled():
        figure = Figure(figsize=(12, 2.9 * rows + 0.3), layout="constrained")
        for index, (measure, name) in enumerate(measures.items(), 1):
            axes = figure.add_subplot(rows, columns, index)
            _panel(axes, results, axis, measure, series)
            axes.set_title(name, loc="left")
        if len(series) > 1:
            figure.legend(
                cast(Any, axes.containers), series, loc="outside upper left", ncols=min(6, len(series)), frameon=False
            )
    return "", Markup(svg.to_svg(figure))


def _panel(axes: Axes, results: Results, axis: str, measure: str, series: list[str]) -> None:
    labels, scale = results.axes[axis], 100 if measure in PERCENT else 1
    for k, name in enumerate(series or [""]):
        offset = (k - (len(series) - 1) / 2) * min(0.15, 0.7 / len(series)) if series else 0
        found = [
            results.mean(measure, {axis: label} | ({results.compared: name} if series else {})) for label in labels
        ]
        points = [(x + offset, f.mean * scale, (f.margin or 0) * scale) for x, f in enumerate(found) if f]
        xs, ys, margins = ([point[i] for point in points] for i in range(3))
        axes.errorbar(
            xs, ys, margins, fmt=MARKERS[k % len(MARKERS)], color=COLOURS[k % len(COLOURS)], capsize=2, markersize=5
        )
    crowded = max(map(len, labels)) * len(labels) > 42
    ticks = [textwrap.fill(label, 22) for label in labels]
    axes.set_xticks(range(len(labels)), ticks, rotation=30 if crowded else 0, ha="right" if crowded else "center")
    axes.set(xlim=(-0.5, len(labels) - 0.5), ylabel="%" if measure in PERCENT else "")
    axes.grid(axis="y")


def page(results: Results) -> str:
    compared, parties = results.compared, _parties(results)
    main = {m: MEASURES[m] for m in _main(results)}
    effort = {
        m: MEASURES[m] for m in _present(results, ("transfers", "missed_connections", "rounds", "messages", "time"))
    }
    others = [axis for axis in results.varied if axis != compared]
    charts = [(f"By {axis}", [_plot(results, axis, main)]) for axis in (compared, *others) if main]
    charts += [
        (f"{title}, by {compared}", [_plot(results, compared, names)])
        for title, names in (("Gains", parties), ("Activity", effort))
        if names
    ]
    return render(
        title=results.design.name,
        headline=headline(results),
        figures=[("Runs", f"{len(results.rows):,}"), ("Seeds", len(results.axes["seed"]))],
        first=list(overview(results)),
        charts=charts,
        wide=[
            *(_means(results, axis, main, f"Means by {axis}") for axis in others),
            _means(results, compared, parties, "Each terminal's gain"),
            _differences(results, parties, "Gains"),
            _means(results, compared, effort, "Activity"),
            _differences(results, effort, "Activity"),
        ],
    )
