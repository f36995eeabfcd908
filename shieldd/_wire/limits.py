"""The protocol's version, and the sizes past which a request is refused (proto/wire.md)."""

from typing import Final

PROTOCOL: Final = 1
MAX_REQUEST_BYTES: Final = 1 << 20
MAX_FRAME_BYTES: Final = 2 * MAX_REQUEST_BYTES  # beyond it, the sender is disconnected
MAX_STATE_BYTES: Final = 128 << 10
MAX_BATCH: Final = 4096
MAX_PACKED_RISKS: Final = 1 << 20  # states times actions
