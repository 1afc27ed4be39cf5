"""What the hub remembers."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from berthwise.protocol import messages as m
from berthwise.solver.model.parts import Negotiation, Partner


@dataclass
class Ledger:
    """The hub's record of a run, which the router, the timeline and the market share. It holds no terminal's plan."""

    terminals: tuple[str, ...]
    partners: Mapping[str, Partner]
    settings: Negotiation
    homes: Mapping[str, str]  # each call's terminal before any deal
    holders: dict[str, str]  # each call's terminal or partner now
    tugs: bool = False  # whether the harbour has a pool of them
    ties: dict[str, tuple[m.Tie, ...]] = field(default_factory=dict)  # by terminal
    outsourced: Counter[str] = field(default_factory=Counter)  # calls, by partner
    stranded: Counter[str] = field(default_factory=Counter)  # calls with no berth, by terminal
    unrecorded: list[dict[str, Any]] = field(default_factory=list)  # deals, on their way to the journal
    absent: Collection[str] = ()  # parties
    returns: int = 0  # how often a party has come back
    last_call: bool = False  # the run is about to end without the absent
    now: float = 0.0  # the hour
    beat: int = 0  # the router's count of beats, in which a deal's deadline is given
    rounds: int = 0  # of all negotiations so far
    proposed: int = 0  # deals, whether or not they were committed
