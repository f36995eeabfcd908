"""The daemon's asyncio client."""

import asyncio
from collections.abc import Iterable, Mapping
from functools import partial
from time import monotonic
from typing import Any, Self, Unpack

from numpy.typing import ArrayLike

from shieldd._answer.handler import choose_shield
from shieldd._clients.calls import batch_decisions
from shieldd._clients.connection import Connection
from shieldd._clients.decision import Decision, PackedDecisions, Steering
from shieldd._clients.episode import AsyncEpisode
from shieldd._clients.peer import KeyFile, Peer
from shieldd._clients.requests import Options, batch_fields, build_request, packed_fields
from shieldd._wire.endpoint import DEFAULT_ENDPOINT


class AsyncClient:
    """`Client` for asyncio: the same arguments, calls and errors, and every call is awaited.

    Tasks of one event loop may share it and take turns. A call may be cancelled. Leaving an
    `async with` block closes it, and so does leaving a plain `with` block.

    Example:
        >>> async def ask(state):
        ...     async with AsyncClient(endpoint, timeout=5) as client:
        ...         return await client.filter(state, "west")
        >>> asyncio.run(ask({"avatar": [5, 5], "adversaries": [[3, 5, "east"]]})).overridden
        True
    """

    __module__ = "shieldd"

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        shield: str | None = None,
        timeout: float = 1.0,
        *,
        server_key: KeyFile = None,
        secret_key: KeyFile = None,
    ) -> None:
        self._shield = shield
        self._turn = asyncio.Lock()
        self._connection = Connection(Peer.parse(endpoint, server_key, secret_key), timeout)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._connection.close()

    async def close(self) -> None:
        """Close the connection, once a call under way has ended. Later calls raise `ShieldError`."""
        async with self._turn:
            self._connection.close()

    async def filter(self, state: Any, action: str | None = None, **options: Unpack[Options]) -> Decision:
        """Decide one state, with the arguments and errors of `Client.filter`."""
        request = build_request("filter", self._shield, {**options, "action": action}, state=state)
        return Decision._from_reply(await self._call(request))

    async def filter_batch(
        self,
        states: Iterable[Any],
        each: Iterable[Mapping[str, Any]] | None = None,
        **options: Unpack[Options],
    ) -> list[Decision]:
        """Decide many states, with the arguments and errors of `Client.filter_batch`."""
        request = build_request("filter_batch", self._shield, options, **batch_fields(states, each))
        return batch_decisions(await self._call(request))

    async def filter_packed(self, rows: ArrayLike, **options: Unpack[Options]) -> PackedDecisions:
        """Decide rows of integers, with the arguments and errors of `Client.filter_packed`."""
        request = build_request("filter_batch", self._shield, options, **packed_fields(rows))
        return PackedDecisions._from_reply(await self._call(request))

    async def steer(
        self, state: Any, command: ArrayLike, *, plan: bool = False, **options: Unpack[Options]
    ) -> Steering:
        """Check a velocity command, with the arguments and errors of `Client.steer`."""
        request = build_request(
            "steer", self._shield, {**options, "plan": plan or None}, state=state, command=command
        )
        return Steering._from_reply(await self._call(request))

    async def info(self, shield: str | None = None) -> dict[str, Any]:
        """Describe the table, with the arguments and errors of `Client.info`."""
        shields = (await self._call({"op": "info"}))["shields"]
        return dict(shields[choose_shield(shields, shield or self._shield)])

    async def ping(self) -> None:
        """Return if the daemon answers, and otherwise raise `ShieldTimeout`."""
        await self._call({"op": "ping"})

    async def episode(
        self,
        budget: float | None = None,
        *,
        weaken: bool = False,
        shield: str | None = None,
        drift: bool = False,
        **rule: Any,
    ) -> AsyncEpisode:
        """Begin a run of a controller, with the arguments and errors of `Client.episode`."""
        ask = partial(self.filter, shield=shield)
        return AsyncEpisode(await self.info(shield), ask, budget=budget, weaken=weaken, drift=drift, **rule)

    async def _call(self, request: dict[str, Any]) -> dict[str, Any]:
        connection = self._connection
        deadline = monotonic() + connection.timeout
        try:
            async with asyncio.timeout(connection.timeout):
                await self._turn.acquire()
        except TimeoutError:
            raise connection.timed_out("other tasks were using this client") from None
        try:
            return await connection.ask_async(request, deadline)
        finally:
            self._turn.release()
