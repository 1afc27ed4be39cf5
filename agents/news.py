"""News that lasts for a span of time does not reach back into hours that are over."""

import math

from berthwise.protocol.messages import Lasting


def from_hour(news: Lasting, hour: float) -> list[Lasting]:
    """What is left of it. News that comes again may leave two parts: the rest of this time, and all later times."""

    def part(start: float, end: float, every: float | None) -> Lasting:
        return news.model_copy(update={"start": start, "end": end, "every": every})

    if not news.every or hour <= news.start:
        start = max(news.start, hour)
        return [part(start, news.end, news.every)] if start < news.end else []
    later = math.ceil((hour - news.start) / news.every) * news.every
    end = news.end + later - news.every
    rest = [part(hour, end, None)] if hour < end else []
    return [*rest, part(news.start + later, news.end + later, news.every)]
