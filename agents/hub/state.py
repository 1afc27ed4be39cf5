"""What the hub remembers."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from berthwise.protocol import messages as m
from berthwise.solver.model.parts import Negotiation, Partner


@dataclass
class Ledger:
    terminals: tuple[str, ...]
    partners: Mapping[str, Partner]
    settings: Negotiation
    homes: Mapping[str, str]
    holders: dict[str, str]  # each call's terminal or partner now
    ties: dict[str, tuple[m.Tie, ...]] = field(default_factory=dict)
    outsourced: Counter[str] = field(default_factory=Counter)
    unrecorded: list[dict[str, Any]] = field(default_factory=list)  # deals, on their way to the journal
    absent: Collection[str] = ()  # parties
    returns: int = 0  # how often a party has come back
    last_call: bool = False  # the run is about to end without the absent
    now: float = 0.0
    beat: int = 0
    rounds: int = 0
    proposed: int = 0
