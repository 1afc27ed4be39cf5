"""Envelopes as msgpack frames."""

from typing import Any

import msgpack
from pydantic import ValidationError

from berthwise.protocol.messages import VERSION, Envelope, Message

MAX_FRAME = 8_000_000
TYPES = {kind.__name__: kind for kind in Message.__subclasses__()}


class PeerError(Exception):
    """The other side broke the protocol. Any other exception is a fault of ours."""


def to_document(envelope: Envelope) -> dict[str, Any]:
    header = envelope.model_dump(exclude={"body"})
    return {"version": VERSION, **header, "type": type(envelope.body).__name__, "body": envelope.body.model_dump()}


def encode(envelope: Envelope) -> bytes:
    frame: bytes = msgpack.packb(to_document(envelope))
    return frame


def decode(frame: bytes) -> Envelope:
    if len(frame) > MAX_FRAME:
        raise PeerError(f"a frame of {len(frame):,} bytes is over the limit of {MAX_FRAME:,}")
    try:
        document = msgpack.unpackb(frame, strict_map_key=True, max_str_len=100_000, max_bin_len=0, max_ext_len=0)
    except (ValueError, msgpack.UnpackException) as error:
        raise PeerError(f"the frame is not msgpack: {error}") from None
    if not isinstance(document, dict):
        raise PeerError("the frame is not a map")
    version, kind = document.pop("version", None), document.pop("type", None)
    if type(version) is not int or version != VERSION:
        raise PeerError(f"the version is {str(version)[:20]}, and only {VERSION} is known")
    if not isinstance(kind, str) or kind not in TYPES:
        raise PeerError(f"the type {str(kind)[:40]!r} is unknown")
    try:
        return Envelope.model_validate(document | {"body": TYPES[kind].model_validate(document.get("body"))})
    except ValidationError as error:
        fault = error.errors()[0]
        raise PeerError(f"{kind}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None
