"""A mechanism and a bidding strategy of your own. docs/extending.md explains the steps of `market`.

berthwise run --mechanism examples/own_rules.py:BestSingleMove --strategy 'examples/own_rules.py:FlatFee(50)'
"""

import berthwise


class BestSingleMove(berthwise.Mechanism):
    """Each round, move the one vessel whose transfer gains most."""

    def negotiate(self, market):
        for number in market.rounds(10):
            yield from market.offers(number)
            deals = yield from market.appraise({call: host} for call in market.terms for host in market.hosts(call))
            if not (deals and (yield from market.commit(deals[0]))):
                return


class FlatFee(berthwise.Strategy):
    """Wants to gain at least `fee` from every deal."""

    def __init__(self, fee=100):
        self.fee = fee

    def price(self, cost, progress):
        return cost + self.fee
