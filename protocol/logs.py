"""Structured logs: one JSON object a line."""

import json
import logging
from datetime import UTC, datetime

from berthwise.protocol.codec import OutOfTurn

_logger = logging.getLogger("berthwise")


def log(event: str, level: int = logging.INFO, conversation: str | None = None, **facts: object) -> None:
    if _logger.isEnabledFor(level):
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        line = {
            "time": time,
            "level": logging.getLevelName(level).lower(),
            "event": event,
            "conversation": conversation,
        }
        _logger.log(level, "%s", json.dumps(line | facts))


def refused(party: str, reason: object, conversation: str | None = None) -> None:
    log(
        "refused",
        logging.INFO if isinstance(reason, OutOfTurn) else logging.WARNING,
        conversation,
        party=party,
        reason=str(reason)[:300],
    )


def to_stderr() -> None:
    _logger.addHandler(logging.StreamHandler())
    _logger.setLevel(logging.INFO)
