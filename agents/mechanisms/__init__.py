"""Negotiation mechanisms. A mechanism owns the rounds and deadlines; the agents own their preferences."""

from berthwise.agents import plugins
from berthwise.agents.mechanisms.auction import Auction
from berthwise.agents.mechanisms.bargaining import Bargaining
from berthwise.agents.mechanisms.base import Mechanism
from berthwise.agents.mechanisms.contract_net import ContractNet
from berthwise.agents.mechanisms.posted_price import PostedPrice
from berthwise.agents.mechanisms.price_adjustment import PriceAdjustment

__all__ = ["DEFAULT", "MECHANISMS", "Mechanism", "mechanism_named"]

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
    return plugins.create(spec, Mechanism, MECHANISMS, place, files)
