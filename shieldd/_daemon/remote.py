"""Serves the tcp endpoints that have keys or reach beyond this machine, through a ROUTER of libzmq's."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from socket import SOMAXCONN
from typing import Any, Final, NamedTuple

import zmq
from zmq.backend import Socket

from shieldd._daemon.admission import Admission
from shieldd._daemon.switchboard import MAX_ENVELOPE_FRAMES, QUEUED_REPLIES, Message, Switchboard
from shieldd._wire.endpoint import Address, parse_address, url
from shieldd._wire.limits import MAX_FRAME_BYTES

_QUEUED_REQUESTS: Final = 16  # fewer than the replies, so that a client that does read never loses any
_ZAP_DOMAIN: Final = "shieldd"

# Plain integers, and the backend's methods: pyzmq's enums and multipart calls cost more than the handler.
_EVENTS, _POLLIN, _RCVMORE = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.RCVMORE)
_LAST, _MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_get: Any = Socket.get
_recv: Any = Socket.recv
_send: Any = Socket.send


class RemoteRouter:
    """Its descriptor signals changes only, and any use of the socket may swallow that signal.

    So after each use it asks for another turn, until it finds nothing waiting.
    """

    def __init__(self, socket: zmq.Socket[bytes], switchboard: Switchboard, admission: Admission) -> None:
        self._socket, self._switchboard, self._admission = socket, switchboard, admission

    def bind(self, address: Address) -> Address:
        """Returns the address with its real port."""
        self._switchboard.recall(self)
        self._socket.ipv6 = address.ipv6
        try:
            self._socket.bind(url(address))
        except zmq.ZMQError as error:
            raise OSError(error.errno, error.strerror) from None
        bound = parse_address(self._socket.get_string(zmq.LAST_ENDPOINT).removeprefix("tcp://"))
        self._admission.remote_ports.add(bound.port)
        return bound

    def take_turn(self) -> Message | None:
        socket = self._socket
        if not _get(socket, _EVENTS) & _POLLIN:
            return None
        self._switchboard.recall(self)
        sender, frame = _RemoteClient(self, _recv(socket)), _recv(socket)
        envelope: list[bytes] = []
        while _get(socket, _RCVMORE):
            if len(envelope) <= MAX_ENVELOPE_FRAMES:
                envelope.append(frame)
            frame = _recv(socket)
        return sender, envelope, frame

    def send(self, identity: bytes, envelope: list[bytes], reply: bytes) -> None:
        self._switchboard.recall(self)
        try:
            for frame in (identity, *envelope):
                _send(self._socket, frame, _MORE)
            _send(self._socket, reply, _LAST)
        except zmq.ZMQError as error:
            raise BlockingIOError if isinstance(error, zmq.Again) else ConnectionError from None


class _RemoteClient(NamedTuple):
    router: RemoteRouter
    identity: bytes

    def reply(self, envelope: list[bytes], reply: bytes) -> None:
        self.router.send(self.identity, envelope, reply)


@contextmanager
def remote_router(
    switchboard: Switchboard,
    admission: Admission,
    secret_key: bytes | None,
    admits: Callable[[bytes], bool],
    linger_seconds: float,
) -> Iterator[RemoteRouter]:
    """With a `secret_key` it speaks CURVE, and `admits` judges the clients' keys."""
    with ExitStack() as stack:
        context = stack.enter_context(zmq.Context())
        if secret_key:
            stack.enter_context(_authenticating(context, admits))
        socket = stack.enter_context(context.socket(zmq.ROUTER))
        socket.linger = round(linger_seconds * 1000)
        socket.maxmsgsize = MAX_FRAME_BYTES
        socket.rcvhwm, socket.sndhwm = _QUEUED_REQUESTS, QUEUED_REPLIES
        socket.backlog = SOMAXCONN  # with a short queue, a burst of callers waits seconds to try again
        socket.router_mandatory = True
        socket.tcp_keepalive = True
        if secret_key:
            socket.curve_secretkey = secret_key
            socket.curve_server = True
            socket.zap_domain = _ZAP_DOMAIN.encode()
            with suppress(zmq.ZMQError):  # a draft option; the authenticator outlives the socket anyway
                socket.zap_enforce_domain = True
        stack.enter_context(admission.guarding(socket))
        router = RemoteRouter(socket, switchboard, admission)
        switchboard.watch(socket.FD, router)
        yield router


@contextmanager
def _authenticating(
    context: zmq.Context[zmq.Socket[bytes]], admits: Callable[[bytes], bool]
) -> Iterator[None]:
    from zmq.auth.thread import ThreadAuthenticator  # imports asyncio, which is slow and large

    class Keys:
        def callback(self, domain: str, key: bytes) -> bool:
            return admits(key)

    authenticator = ThreadAuthenticator(context)
    authenticator.start()
    try:
        authenticator.configure_curve_callback(_ZAP_DOMAIN, Keys())
        yield
    finally:
        authenticator.stop()
