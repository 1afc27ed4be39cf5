"""Seeded disruptions that an experiment can add to any case."""

import random
from typing import Annotated, Any, Literal

from pydantic import Field

from berthwise.solver.errors import InputError
from berthwise.solver.model.case import Case
from berthwise.solver.model.fields import Amount, Name, Positive, Record, suggestion


class Disruption(Record):
    kind: Literal["none", "closure", "breakdown", "delays", "restriction", "shift"]
    name: Name | None = None
    #: Of the quay, of the cranes or of the calls. A restriction holds that share of the calls, the longest first.
    share: Annotated[Positive, Field(le=1)] = 0.5
    #: How long it lasts, or the longest delay.
    hours: Positive = 24
    #: How long before it strikes it becomes known. By default, from the start.
    notice: Amount | None = None
    terminal: Name | None = None
    #: For a breakdown, the share of their pace that the cranes keep.
    pace: Annotated[Amount, Field(lt=1)] = 0

    def events(self, case: Case, seed: int) -> list[dict[str, Any]]:
        if self.kind == "none" or not case.calls:
            return []
        rng, terminals = random.Random(seed), {terminal.id: terminal for terminal in case.terminals}
        if self.terminal and self.terminal not in terminals:
            raise InputError(f"disruption: unknown terminal {self.terminal!r}. {suggestion(self.terminal, terminals)}")
        if self.kind == "delays":
            calls = [call for call in case.calls if self.terminal in (None, call.terminal or case.terminals[0].id)]
            return [
                {"kind": "delay", "known": self._known(call.first_start), "call": call.id}
                | {"hours": max(1, round(rng.uniform(0, self.hours)))}
                for call in rng.sample(calls, round(self.share * len(calls)))
            ]
        terminal = terminals[self.terminal or rng.choice(list(terminals))]
        first, last = min(call.eta for call in case.calls), max(call.eta for call in case.calls)
        start = round(first + rng.uniform(0.2, 0.5) * (last - first))
        event = {
            "kind": self.kind,
            "known": self._known(start),
            "terminal": terminal.id,
            "start": start,
            "end": start + self.hours,
        }
        if self.kind == "restriction":
            lengths = sorted((call.overall for call in case.calls), reverse=True)
            del event["terminal"]
            event["min_length"] = lengths[max(1, round(self.share * len(lengths))) - 1]
            return [event | ({"terminals": [self.terminal]} if self.terminal else {})]
        if self.kind == "closure":
            return [event | {"stretch": [0, self.share * terminal.quay]}]
        lost = min(len(terminal.cranes), max(1, round(self.share * len(terminal.cranes))))
        if self.kind == "shift":
            return [event | {"cranes": len(terminal.cranes) - lost}]
        broken = rng.sample(terminal.cranes, lost)
        return [event | {"crane": crane.id, "pace": self.pace} for crane in broken]

    def _known(self, strikes: float) -> float:
        return 0.0 if self.notice is None else max(0.0, strikes - self.notice)
