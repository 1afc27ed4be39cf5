"""A frame is a msgpack array of envelopes, which arrive together or not at all."""

from collections.abc import Iterable, Sequence
from typing import Any

import msgpack
from pydantic import ValidationError

from berthwise.protocol.messages import VERSION, Envelope, Message

MAX_FRAME = 8_000_000
TYPES = {kind.__name__: kind for kind in Message.__subclasses__()}

Frame = Sequence[Envelope]


class PeerError(Exception):
    """The other side broke the protocol. Any other exception is a fault of ours."""


class OutOfTurn(PeerError):
    """Which an honest peer also causes, when it sends again what it feared was lost."""


def to_document(envelope: Envelope) -> dict[str, Any]:
    body = envelope.body
    return {"version": VERSION, **vars(envelope), "type": type(body).__name__, "body": body.model_dump()}


def from_document(document: Any) -> Envelope:
    if not isinstance(document, dict):
        raise PeerError("an envelope is not a map")
    fields = dict(document)
    version, kind = fields.pop("version", None), fields.pop("type", None)
    if type(version) is not int or version != VERSION:
        raise PeerError(
            f"the version is {version if type(version) is int else 'no number'}, and only {VERSION} is known"
        )
    if not isinstance(kind, str) or kind not in TYPES:
        raise PeerError(f"the type {kind[:40] if isinstance(kind, str) else None!r} is unknown")
    try:
        fields["body"] = TYPES[kind].model_validate(fields.get("body"))
        return Envelope.model_validate(fields)
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
        raise PeerError(f"{kind}: {'.'.join(map(str, fault['loc']))[:100]}: {fault['msg']}") from None


def encode(frame: Iterable[Envelope]) -> bytes:
    data: bytes = msgpack.packb(list(map(to_document, frame)))
    return data


def decode(data: bytes, limit: float = MAX_FRAME) -> list[Envelope]:
    if len(data) > limit:
        raise PeerError(f"a frame of {len(data):,} bytes is over the limit of {MAX_FRAME:,}")
    try:
        documents = msgpack.unpackb(data, max_str_len=100_000, max_bin_len=0, max_ext_len=0, max_map_len=10_000)
    except (ValueError, msgpack.UnpackException) as error:
        raise PeerError(f"the frame is not msgpack, or is nested too deeply: {type(error).__name__}") from None
    if not isinstance(documents, list):
        raise PeerError("the frame is not an array")
    return list(map(from_document, documents))
