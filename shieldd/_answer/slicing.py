"""A batch, or any long request, answered in short steps with pauses between them.

The reply is the one that `Handler.handle` gives. No step handles a whole batch at once: decoding a
megabyte of states takes tens of milliseconds and of megabytes, and so does freeing them. So a long
request is first cut at the borders of its states, which needs no decoding. Then each state in turn
is decoded, decided and encoded. A packed batch is decided some rows at a time.
"""

import re
from collections.abc import Callable, Generator
from io import BytesIO
from typing import Any, Final, TypeAlias, TypeVar

import msgpack
import numpy as np

from shieldd._answer.handler import (
    MAX_LIST,
    MAX_MAP_KEYS,
    Handler,
    check_options,
    checked_id,
    decode,
    decode_value,
)
from shieldd._core import COMPILED
from shieldd._errors import RequestError
from shieldd._wire.limits import MAX_REQUEST_BYTES, MAX_STATE_BYTES

T = TypeVar("T")
Steps: TypeAlias = Generator[None, None, T]  # yields wherever it may pause, and returns the result

SHORT_BYTES: Final = 16 << 10  # a request up to this size is decoded in one step
# A packed row costs up to the square of its width, since adversaries are priced in pairs. A step
# takes as many rows as fit in this many squared columns.
_SQUARED_COLUMNS: Final = 1 << (17 if COMPILED else 12)
_MOST_ROWS: Final = 512
_MOST_RISKS: Final = 1 << 15  # rows times actions

# The first bytes of msgpack's lists and maps.
_LISTS: Final = frozenset({*range(0x90, 0xA0), 0xDC, 0xDD})
_MAPS: Final = frozenset({*range(0x80, 0x90), 0xDE, 0xDF})


def needs_slicing(data: bytes) -> bool:
    """True for every batch. A rare other request passes for one, and gets the same reply."""
    return len(data) > SHORT_BYTES or data.find(b"filter_batch") >= 0  # `in` is slower


def reply_in_steps(handler: Handler, data: bytes) -> Steps[bytes]:
    """The reply to `data`, from the tables that `handler` serves at the first step."""
    handler = Handler(handler.shields, handler)  # so that it keeps its shields through a reload
    echo = {}
    try:
        if SHORT_BYTES < len(data) <= MAX_REQUEST_BYTES:
            request = yield from _cut(data)
            unwrap: Callable[[Any], Any] = decode_value
        else:
            request, unwrap = decode(data), _as_it_is
        if (request_id := checked_id(request)) is not None:
            echo = {"id": request_id}
        if request.get("op") != "filter_batch":
            reply = handler.answer(request)
        elif "packed" in request:
            reply = yield from _packed(handler, request)
        else:
            return (yield from _plain(handler, request, unwrap, echo))
    except RequestError as error:
        reply = handler.refuse(error)
    encoded: bytes = msgpack.packb(reply | echo)
    return encoded


def _as_it_is(value: T) -> T:
    return value


def _cut(data: bytes) -> Steps[dict[str, Any]]:
    """The request, with the members of `states` and `each` still encoded."""
    reader = msgpack.Unpacker(BytesIO(data), read_size=SHORT_BYTES, max_buffer_size=2 * MAX_REQUEST_BYTES)
    request: dict[str, Any] = {}
    nested_bytes = 0  # in the lists and maps that `request` holds decoded

    def next_value() -> bytes:
        start = reader.tell()
        reader.skip()
        return data[start : reader.tell()]

    if data[0] not in _MAPS:
        raise RequestError("bad_request", "a request must be a map")
    try:
        keys = reader.read_map_header()
        if keys > MAX_MAP_KEYS:
            raise ValueError(f"more than {MAX_MAP_KEYS:,} keys")
        for _ in range(keys):
            if data[reader.tell()] in _LISTS | _MAPS:
                raise ValueError("a key must be text")
            key = decode_value(next_value())
            if type(key) not in (str, bytes):
                raise ValueError("a key must be text")
            if key in ("states", "each") and data[reader.tell()] in _LISTS:
                length = reader.read_array_header()
                if length > MAX_LIST:
                    raise RequestError("too_large", f"a list is over the limit of {MAX_LIST:,} entries")
                request[key] = members = []
                for _ in range(length):
                    members.append(next_value())
                    _check_bytes(len(members[-1]))
                    yield
            else:
                value = next_value()
                if value[0] in _LISTS | _MAPS:
                    nested_bytes += len(value)
                    _check_bytes(nested_bytes)
                request[key] = decode_value(value)
                yield
        if reader.tell() < len(data):
            raise ValueError("more follows it")
    except (ValueError, IndexError, msgpack.UnpackException) as error:
        cause = "it ends early" if isinstance(error, IndexError | msgpack.OutOfData) else repr(error)
        raise RequestError("bad_request", f"not one msgpack map: {cause}") from None
    return request


def _check_bytes(size: int) -> None:
    """Decoded, a list of empty lists is seventy times its size."""
    if size > MAX_STATE_BYTES:
        raise RequestError("too_large", f"{size:,} bytes is over the limit of {MAX_STATE_BYTES:,} in a state")


def _plain(
    handler: Handler, request: dict[str, Any], unwrap: Callable[[Any], Any], echo: dict[str, Any]
) -> Steps[bytes]:
    shield, states, each = handler.batch_shield(request), request["states"], request.get("each")
    for options in each or ():
        check_options(unwrap(options))
        yield
    packer = msgpack.Packer(autoreset=False)
    packer.pack_map_header(2 + len(echo))
    for value in ("ok", True, "results"):
        packer.pack(value)
    packer.pack_array_header(len(states))
    for number, state in enumerate(states):
        packer.pack(handler.result(shield, request, unwrap(state), unwrap(each[number]) if each else {}))
        yield
    for key, value in echo.items():
        packer.pack(key)
        packer.pack(value)
    encoded: bytes = packer.bytes()
    return encoded


def _packed(handler: Handler, request: dict[str, Any]) -> Steps[dict[str, Any]]:
    shield, rows = handler.packed_rows(request)
    step = max(1, min(_MOST_ROWS, _SQUARED_COLUMNS // rows.shape[1] ** 2, _MOST_RISKS // len(shield.actions)))
    if len(rows) <= step:
        return shield.decide_packed(rows.astype(np.int64), request)
    arrays: dict[str, bytearray] = {}  # all are in row order, so their parts join end to end
    for first in range(0, len(rows), step):
        try:
            reply = shield.decide_packed(rows[first : first + step].astype(np.int64), request)
        except RequestError as error:
            raise _renumbered(error, first) from None
        for key, value in reply.items():
            if type(value) is bytes:
                arrays.setdefault(key, bytearray()).extend(value)
        yield
    return reply | arrays | {"shape": [len(rows), len(shield.actions)]}


def _renumbered(error: RequestError, first: int) -> RequestError:
    """A lookup's message starts with the bad row's number among those that it was given."""
    message = re.sub(r"^(state|row) (\d+)", lambda row: f"{row[1]} {int(row[2]) + first}", error.message)
    return RequestError(error.code, message)
