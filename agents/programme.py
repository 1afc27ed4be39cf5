"""What the hub does from the start of a run to its end: break the news, let the port recover, move the clock."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeVar

from berthwise.agents.deals import missed
from berthwise.agents.market import RESENDS, Ledger, Letter, Market, Step, ask
from berthwise.agents.mechanisms import Mechanism
from berthwise.protocol import messages as m
from berthwise.solver.errors import NoPlanError

M = TypeVar("M", bound=m.Message)

#: The clock moves by at most this many hours at a time, and orders go out for as long.
SHIFT = 8.0


class News(NamedTuple):
    time: float
    recipient: str
    body: m.Message


def programme(
    ledger: Ledger,
    script: Iterable[News],
    mechanism: Mechanism,
    period: float,
    seed: int,
    report: Callable[[str], None],
) -> Step[dict[str, m.Statement]]:
    """The hub stands in for the world, so it holds the `script`. No agent hears an item before its time."""
    news = deque(sorted(script, key=lambda item: item.time))
    shift, busy = max(1, math.floor(SHIFT / period)), True
    troubled = False
    while news or busy:
        if troubled or (news and news[0].time <= ledger.now + 1e-9):
            yield _next_batch(news, ledger.now)
            report("planning")
            yield from _replan(ledger)
            if len(ledger.terminals) + len(ledger.partners) > 1:
                report("negotiating")
                market = Market(ledger, seed + ledger.beat)
                yield from mechanism.negotiate(market)
                yield from market.close()
        until = round((round(ledger.now / period) + shift) * period, 9)
        if news:
            until = min(until, news[0].time) if busy else news[0].time
        statuses = yield from _insist(dict.fromkeys(ledger.terminals, m.Advance(until=until)), m.Status)
        _fail_if_unserved(statuses)
        troubled = any(status.troubled for status in statuses.values())
        ledger.now, busy = until, any(status.busy for status in statuses.values())
    return (yield from _insist(dict.fromkeys(ledger.terminals, m.Close()), m.Statement))


def _next_batch(news: deque[News], now: float) -> list[Letter]:
    batch = []
    while news and news[0].time <= now + 1e-9:
        batch.append(Letter(*news.popleft()[1:]))
    return batch


def _insist(requests: Mapping[str, m.Message], answer: type[M]) -> Step[dict[str, M]]:
    answers: dict[str, M] = {}
    for _ in range(RESENDS):
        answers |= yield from ask({name: body for name, body in requests.items() if name not in answers}, answer)
        if len(answers) == len(requests):
            return {name: answers[name] for name in requests}
    raise ConnectionError(f"terminal {', '.join(requests.keys() - answers.keys())} does not answer")


def _replan(ledger: Ledger) -> Step[None]:
    """All terminals plan at once. Then, one at a time, they answer each other's times where a connection is missed."""

    def request(name: str, brief: bool) -> m.Replan:
        return m.Replan(
            ties=tuple(t for other, ties in ledger.ties.items() if other != name for t in ties), brief=brief
        )

    planned = yield from _insist({name: request(name, False) for name in ledger.terminals}, m.Planned)
    ledger.ties |= {name: answer.ties for name, answer in planned.items()}
    for name in ledger.terminals:
        if sum(missed(ledger.ties).values()) > sum(missed(ledger.ties | {name: ()}).values()):
            ledger.ties[name] = (yield from _insist({name: request(name, True)}, m.Planned))[name].ties


def _fail_if_unserved(statuses: Mapping[str, m.Status]) -> None:
    if stranded := {name: status.unserved for name, status in statuses.items() if status.unserved}:
        places = "; ".join(f"{name} has no place for {', '.join(calls)}" for name, calls in stranded.items())
        raise NoPlanError(places, [call for calls in stranded.values() for call in calls])
