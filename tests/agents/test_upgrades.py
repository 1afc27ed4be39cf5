"""Parties of different releases in one port."""

import msgpack
import pytest

import berthwise
from berthwise.agents.journal import Journal
from berthwise.agents.runtime.host import notice
from berthwise.agents.runtime.run import Run, Settings
from berthwise.agents.runtime.runtimes import Inline
from berthwise.protocol import messages as m
from berthwise.solver.budget import Budget
from tests.support.build import storm_port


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
