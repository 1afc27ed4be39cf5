"""Parties of different releases in one port."""

import msgpack
import pytest

import berthwise
from berthwise.agents.journal import Journal
from berthwise.agents.runtime.host import hello, notice
from berthwise.agents.runtime.run import Run, Settings
from berthwise.agents.runtime.runtimes import Inline
from berthwise.protocol import messages as m
from berthwise.solver.budget import Budget
from tests.support.build import call, storm_port


def with_b_speaking(port, speaks):
    """The run so far, and the envelopes that terminal B was sent, if it says that it speaks this."""
    run = Run(berthwise.load_case(port), Settings(Budget(work=2000)))
    inline, sent = Inline(run.open(Journal())[0], run.file, run.parties), []

    def weather(packet):
        if packet[1] == "terminal-B":
            sent.extend(msgpack.unpackb(packet[2]))
        return [packet]

    inline.network.weather = weather
    hellos = inline.network.inboxes[m.HUB]
    hellos[1] = ("terminal-B", notice("terminal-B", m.Hello(speaks=speaks)))
    inline.settle()
    return inline, sent


@pytest.mark.parametrize(("speaks", "told"), [((), None), (("max_delay", "a word of the future"), 3)])
def test_a_party_is_sent_only_what_it_speaks(speaks, told):
    inline, sent = with_b_speaking(storm_port(max_delay=3), speaks)
    (particulars,) = (envelope["body"] for envelope in sent if envelope["type"] == "Particulars")
    assert inline.connections.hub.finished and particulars.get("max_delay") == told


def test_the_hub_says_who_must_upgrade_and_why(caplog):
    port = storm_port() | {"costs": {"turnaround": 1, "displaced": 2}}
    inline, sent = with_b_speaking(port, ())
    words = (
        "terminal-B must upgrade berthwise: the case has a cost of not lying at the preferred position (`displaced`)."
    )
    assert [(envelope["type"], envelope["body"]) for envelope in sent] == [("Failure", {"reason": words})]
    assert words in caplog.text and inline.connections.hub.awaited == ["terminal-B"]
    inline.network.end("terminal-B").send(m.HUB, hello("terminal-B"))
    inline.settle()
    assert inline.connections.hub.finished


def test_a_feature_at_one_terminal_asks_nothing_of_the_others():
    run = Run(
        berthwise.load_case(storm_port() | {"calls": [call("V", costs={"displaced": 1, "transfer": 1})]}),
        Settings(Budget(work=1)),
    )
    assert list(run.file.needs) == ["terminal-A"]
