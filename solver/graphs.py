"""Connected components."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def components(items: Iterable[T], pairs: Iterable[tuple[T, T]]) -> list[list[T]]:
    """Pairs that name something other than an item are ignored."""
    leader = {item: item for item in items}

    def find(item: T) -> T:
        while leader[item] != item:
            leader[item] = leader[leader[item]]
            item = leader[item]
        return item

    for a, b in pairs:
        if a in leader and b in leader:
            leader[find(a)] = find(b)
    groups = defaultdict(list)
    for item in leader:
        groups[find(item)].append(item)
    return list(groups.values())
