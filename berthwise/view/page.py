"""The SolaraViz page. `berthwise view` serves it, with its case in the variable BERTHWISE_CASE."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib import resources
from itertools import groupby
from typing import Any

import solara
from markupsafe import Markup
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from berthwise.agents.negotiation.mechanisms import MECHANISMS
from berthwise.files import BUNDLED
from berthwise.report import story
from berthwise.report.chart import berth_chart, legend, pages
from berthwise.report.conditions import harbour_chart, shift_chart
from berthwise.report.page import TEMPLATES
from berthwise.solver.behaviours import BEHAVIOURS
from berthwise.solver.errors import BerthwiseError
from berthwise.solver.model.case import when
from berthwise.solver.model.parts import Terminal
from berthwise.view import pictures
from berthwise.view.model import PortModel
from berthwise.view.scene import Scene

FILES = resources.files("berthwise.view")
AS_IN_THE_CASE = "as in the case"
CASES = {path.stem: str(path) for path in sorted(BUNDLED.glob("*.toml"), key=lambda path: path.stem != "default")}
if own := os.environ.get("BERTHWISE_CASE"):
    CASES = {os.path.basename(own): own} | CASES
#: The latest lines of talk that are shown; and of one negotiation's offers and bids.
LINES, QUOTES = 150, 6
_DRAWING = threading.Lock()  # Matplotlib's settings are global


def _charts(scene: Scene, terminal: Terminal, span: tuple[float, float]) -> str:
    berths = berth_chart(scene.case, scene.plan, terminal, span, scene.earlier, scene.hour)
    return berths + shift_chart(scene.case, scene.plan, terminal, span, scene.hour)


class Watched(PortModel):
    """Solves and draws on a thread of its own, so that the page never waits. A step while it is at work is dropped."""

    def __init__(
        self,
        case: str = next(iter(CASES)),
        behaviour: str = AS_IN_THE_CASE,
        mechanism: str = AS_IN_THE_CASE,
        seed: str = "0",
        method: str = "default",
    ) -> None:
        planner, rules = (None if name == AS_IN_THE_CASE else name for name in (behaviour, mechanism))
        work = int(os.environ.get("BERTHWISE_WORK") or 0) or None
        self.error, self.board, self.pending, self._worker = "", "", 0, ThreadPoolExecutor(1)
        try:
            super().__init__(CASES[case], planner, rules, seed=int(seed), work=work, method=method)
        except ValueError as error:
            super().__init__(work=work)
            self.error = str(error) if isinstance(error, BerthwiseError) else "The seed must be a whole number."
            self.running = False
        self.step()

    def step(self) -> None:
        if not self.pending and self.running:
            self.submit(super().step, stepping=True)

    def submit(self, job: Callable[[], None], stepping: bool = False) -> None:
        def attempt() -> None:
            try:
                job()
                with _DRAWING:
                    self.board = self._drawn()
            except Exception as error:
                self.error = str(error)
                # Only a disruption that was refused leaves the run as it was.
                self.running = self.running and self.case is case and not stepping
            finally:
                self.pending -= 1

        case, self.error, self.pending = self.case, "", self.pending + 1
        self._worker.submit(attempt)

    def _drawn(self) -> str:
        scene, spans = self.scene, pages(self.scene.case, self.scene.plan, self.scene.earlier or self.scene.plan)
        span = next((span for span in spans if scene.hour < span[1]), spans[-1])
        saved = None if scene.alone is None or scene.cost is None else scene.alone - scene.cost
        figures = {
            "Now": when(scene.case, scene.hour),
            "Expected cost": scene.cost,
            "Terminals alone": scene.alone,
            "Saved": saved,
        }
        return TEMPLATES.from_string((FILES / "board.html").read_text()).render(
            figures=[
                (name, value if isinstance(value, str) else story.amount(value)) for name, value in figures.items()
            ],
            headline=self.plan and story.headline(self.case, self.plan),
            harbour=Markup(pictures.harbour(scene)),
            paths=bool(scene.plan.paths),
            marks=legend(scene.case, scene.plan),
            conditions=Markup(harbour_chart(scene.case, scene.plan, span, scene.hour)),
            charts=[(t.id, Markup(_charts(scene, t, span))) for t in scene.case.terminals],
            over_time=Markup(pictures.over_time(scene, self.datacollector.model_vars, (spans[0][0], spans[-1][1]))),
        )

    def talk(self) -> str:
        """The latest time first. Of its offers and bids, those about vessels that moved come first."""
        items = []
        for time_of, group in groupby(reversed(self.narrator.lines[-2000:]), key=lambda line: line[0]):
            lines = list(group)[::-1]
            deals = " ".join(words for _, kind, words in lines if kind == "deal")
            moved = [call.id for call in self.scene.case.calls if f"{call.id} moves" in deals]
            quotes = sorted(
                (line for line in lines if line[1] in ("offer", "bid")),
                key=lambda line: not any(name in line[2] for name in moved),
            )
            items += [
                ("when", time_of),
                *((kind, words) for line in lines if line not in quotes[QUOTES:] for _, kind, words in [line]),
            ]
        rows = Markup("").join(Markup('<li class="{}">{}</li>').format(*item) for item in items[:LINES])
        return f"<h3>Negotiation</h3><ol>{rows or '<li>Nothing has been offered yet.</li>'}</ol>"


@solara.component
def Disruption(model: Watched, scene: Scene) -> None:
    cranes = {f"{crane.id} at {t.id}": (t.id, crane.id) for t in scene.case.terminals for crane in t.cranes}
    targets = {
        "Close a stretch": [terminal.id for terminal in scene.case.terminals],
        "Delay a vessel": [
            call.id for call in sorted(scene.case.calls, key=lambda call: call.eta) if call.first_start >= scene.hour
        ],
        "Break a crane": list(cranes),
        "Stop the cranes": [terminal.id for terminal in scene.case.terminals if terminal.cranes],
    }
    # Only a case that has a harbour agent can be told of a restriction.
    if scene.case.restrictions or scene.case.tide or scene.case.tugs:
        targets["Stop manoeuvres"] = [terminal.id for terminal in scene.case.terminals]
    kind, chosen = solara.use_reactive("Close a stretch"), solara.use_reactive("")
    hours, left, right = solara.use_reactive(24.0), solara.use_reactive(0.0), solara.use_reactive(0.0)
    places = targets.get(kind.value, [])
    target = chosen.value if chosen.value in places else next(iter(places), "")

    def cause() -> None:
        def happen() -> None:
            fields: dict[str, Any] = {"kind": "closure", "terminal": target, "end": model.scene.hour + hours.value}
            if kind.value == "Delay a vessel":
                fields = {"kind": "delay", "call": target, "hours": hours.value}
            elif kind.value == "Break a crane":
                fields |= {"kind": "breakdown", "terminal": cranes[target][0], "crane": cranes[target][1]}
            elif kind.value == "Stop the cranes":
                fields |= {"kind": "shift", "cranes": 0}
            elif kind.value == "Stop manoeuvres":
                fields = {"kind": "restriction", "terminals": [target], "end": fields["end"]}
            elif right.value:
                fields["stretch"] = [left.value, right.value]
            model.disrupt(**fields)

        model.submit(happen)

    solara.Select("Disruption", values=list(targets), value=kind, dense=True)
    solara.Select("Where", values=places, value=target, on_value=chosen.set, dense=True)
    with solara.Row(gap="8px"):
        solara.InputFloat("Hours", value=hours, continuous_update=True)
        if kind.value == "Close a stretch":
            solara.InputFloat("From (m)", value=left, continuous_update=True)
            solara.InputFloat("To (0: all)", value=right, continuous_update=True)
    solara.Button(
        "Make it happen", on_click=cause, color="primary", outlined=True, disabled=not (model.running and target)
    )


@solara.component
def Port(model: Watched) -> None:
    update_counter.get()
    _, refresh = solara.use_state(None)

    def follow(cancel: threading.Event) -> None:
        while not cancel.is_set():
            refresh((id(model.board), len(model.narrator.lines), model.pending, model.error))
            time.sleep(0.25)

    solara.use_thread(follow, dependencies=[model], intrusive_cancel=False)
    solara.ProgressLinear(bool(model.pending))
    if model.error:
        solara.Error(model.error)
    with solara.Row(classes=["port"], style={"align-items": "flex-start", "padding": "6px"}):
        solara.HTML(
            "div",
            model.board or "The terminals are making their first plans." * bool(model.pending),
            style="flex: 1; min-width: 0",
        )
        with solara.Column(gap="0", style={"width": "250px", "flex": "none", "padding-top": "8px"}):
            Disruption(model, model.scene)
            solara.HTML("div", model.talk(), classes=["talk"])


def _choice(label: str, values: list[str]) -> dict[str, Any]:
    return {"type": "Select", "label": label, "values": values, "value": values[0]}


PARAMETERS = {
    "case": _choice("Case (then Reset)", list(CASES)),
    "behaviour": _choice("Behaviour", [AS_IN_THE_CASE, *BEHAVIOURS]),
    "mechanism": _choice("Mechanism", [AS_IN_THE_CASE, *MECHANISMS]),
    "method": _choice("Method", list({name: None for planner in BEHAVIOURS.values() for name in planner.methods})),
    "seed": {"type": "InputText", "label": "Seed", "value": "0"},
}


@solara.component
def Page() -> None:
    solara.Title("berthwise")
    solara.Style((FILES / "page.css").read_text())
    SolaraViz(
        solara.use_memo(Watched, []), components=[Port], model_params=PARAMETERS, name="berthwise", play_interval=200
    )
