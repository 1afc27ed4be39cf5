"""Vessels' say in a deal: how it changes their stays, and what they ask for that."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from berthwise.agents.hub.state import Ledger
from berthwise.agents.hub.steps import Letter, Step
from berthwise.protocol import messages as m


def shifts_of(ledger: Ledger, proposal: Mapping[str, str], quotes: Mapping[str, m.Quote]) -> dict[str, m.Shift]:
    """Each call's stay before and after, from the word of the terminal that has it and of the one that would."""
    said = {(name, shift.call): shift for name, quote in quotes.items() for shift in quote.shifts}
    shifts = {}
    for call in dict.fromkeys(call for _, call in said if call in ledger.holders):
        holder = ledger.holders[call]
        host = proposal.get(call, holder)
        old = said.get((holder, call), m.Shift(call=call))
        new = said.get((host, call), m.Shift(call=call))
        if new.after or (host in ledger.partners and old.before):
            shifts[call] = m.Shift(call=call, before=old.before, after=new.after, say=old.say or new.say)
    return shifts


class Soundings:
    """What vessels have asked for changes to their stays, in one negotiation. A refusal, or silence, is infinity."""

    def __init__(self) -> None:
        self._asked: dict[m.Shift, float] = {}
        #: By call and host: the latest ask for a move there. It steers the next proposals.
        self.moves: dict[tuple[str, str], float] = {}

    def asked(self, shift: m.Shift) -> float:
        """Nothing, until the vessel has been sounded."""
        return self._asked.get(shift, 0.0)

    def sound(self, shifts: Iterable[m.Shift]) -> Step[None]:
        """Ask the vessels that have a say about the shifts that they have not yet seen."""
        new = defaultdict(list)
        for shift in dict.fromkeys(shifts):
            if shift.say and shift not in self._asked:
                new[m.address("vessel", shift.call)].append(shift)
        if not new:
            return
        replies = yield [Letter(vessel, m.Sounding(shifts=tuple(own))) for vessel, own in new.items()]
        answers = {reply.sender: reply.body.amounts for reply in replies if isinstance(reply.body, m.Asks)}
        for vessel, own in new.items():
            amounts = answers.get(vessel, ())
            for shift, amount in zip(own, amounts if len(amounts) == len(own) else [None] * len(own), strict=True):
                self._asked[shift] = math.inf if amount is None else amount
                if shift.before and shift.after and shift.before.terminal != shift.after.terminal:
                    self.moves[shift.call, shift.after.terminal] = self._asked[shift]
