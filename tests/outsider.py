"""Terminal B as docs/protocol.md describes it, with nothing of berthwise. It takes any vessel for 4."""

import msgpack
import zmq


class Outsider:
    def __init__(self, endpoint, hub_key, public, secret, party="terminal-B"):
        self.socket = zmq.Context.instance().socket(zmq.DEALER)
        self.socket.curve_serverkey, self.socket.curve_publickey = hub_key.encode(), public.encode()
        self.socket.curve_secretkey, self.socket.linger = secret.encode(), 1000
        self.socket.connect(endpoint)
        self.party, self.seq, self.answers, self.frames = party, 0, {}, []
        self.vessels, self.quotes, self.promised, self.guests, self.received = {}, [], None, [], 0

    def envelope(self, sender, recipient, kind, body, cause=None):
        self.seq += 1
        head = {"version": 1, "sender": sender, "seq": self.seq, "recipient": recipient, "type": kind, "body": body}
        return head | (
            {"parent": f"{cause['sender']}#{cause['seq']}", "conversation": cause["conversation"]} if cause else {}
        )

    def send(self, envelopes):
        self.frames.append(msgpack.packb(envelopes))
        self.socket.send(self.frames[-1])

    def serve(self):
        while True:
            if not self.socket.poll(300):
                self.send([self.envelope(self.party, "hub", "Hello", {})])
                continue
            for letter in msgpack.unpackb(self.socket.recv()):
                if letter["type"] == "Stop":
                    self.send([self.envelope(self.party, "hub", "Bye", {})])
                    return
                me, turn = letter["recipient"], letter["turn"]
                if (me, turn) not in self.answers and (turn == 1 or (me, turn - 1) in self.answers):
                    answers = [*self.react(letter["type"], letter["body"]), ("hub", "Done", {})]
                    self.answers[me, turn] = [self.envelope(me, *answer, letter) for answer in answers]
                if (me, turn) in self.answers:
                    self.send(self.answers[me, turn])

    def react(self, kind, body):
        if kind == "Particulars":
            self.vessels[body["call"]] = body
        elif kind == "CallForBids":
            wanted = [change for change in body["changes"] if change["take"] and not change["give"]]
            yield (
                "hub",
                "Bids",
                {"quotes": [{"id": 0, "change": change, "price": 4 * len(change["take"])} for change in wanted]},
            )
        elif kind == "Prepare":
            self.promised = body
            yield "hub", "Vote", {"verdict": "yes"}
        elif kind == "Commit":
            self.guests += [move["call"] for move in self.promised["moves"]]
            self.received += self.promised["payment"]
        elif kind == "Advance":
            while self.guests:
                call = self.guests.pop()
                yield f"vessel/{call}", "BerthOrder", {"call": call, "terminal": "B", "position": 0, "start": 0}
                yield f"vessel/{call}", "SailOrder", {"call": call, "end": self.vessels[call]["moves"]}
            yield "hub", "Status", {"busy": False}
        elif kind == "Close":
            yield "hub", "Statement", {"cost": 4 * bool(self.received), "alone": 0}
