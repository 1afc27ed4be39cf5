"""Negotiation mechanisms. A mechanism owns the rounds and deadlines; the agents own their preferences."""

from berthwise.agents import plugins
from berthwise.agents.hub.state import Ledger
from berthwise.agents.hub.steps import Step
from berthwise.agents.negotiation.market import Market
from berthwise.agents.negotiation.mechanisms.auction import Auction
from berthwise.agents.negotiation.mechanisms.bargaining import Bargaining
from berthwise.agents.negotiation.mechanisms.base import Mechanism
from berthwise.agents.negotiation.mechanisms.contract_net import ContractNet
from berthwise.agents.negotiation.mechanisms.posted_price import PostedPrice
from berthwise.agents.negotiation.mechanisms.price_adjustment import PriceAdjustment
from berthwise.agents.negotiation.rescue import rescue

__all__ = ["DEFAULT", "MECHANISMS", "Mechanism", "hold", "mechanism_named"]

MECHANISMS: dict[str, type[Mechanism]] = {
    "none": Mechanism,
    "posted_price": PostedPrice,
    "contract_net": ContractNet,
    "auction": Auction,
    "price_adjustment": PriceAdjustment,
    "bargaining": Bargaining,
}
DEFAULT = "auction"


def mechanism_named(spec: str, place: str = "mechanism", files: bool = True) -> Mechanism:
    """The mechanism that `spec` names: one of ours or, if `files`, a class in a file. Errors name `place`."""
    return plugins.create(spec, Mechanism, MECHANISMS, place, files)


def hold(mechanism: Mechanism, ledger: Ledger, seed: int) -> Step[None]:
    """One whole negotiation: the mechanism's rounds on a new market, berths for calls that have none, and the close."""
    market = Market(ledger, seed)
    yield from mechanism.negotiate(market)
    if type(mechanism) is not Mechanism:
        yield from rescue(ledger, seed)
    yield from market.close()
