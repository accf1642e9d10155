"""Receives OPRA's UDP datagrams in batches."""

import selectors
import socket
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from ipaddress import IPv4Address
from typing import NamedTuple

from tapewatch.formats.opra.udp import Address, Datagrams
from tapewatch.market.errors import CannotRun

RECEIVE_BUFFER_BYTES = 16 << 20
# More than a block can have, so that an overlong datagram is refused by its size.
_DATAGRAM_BYTES = 2048
# A busy line must not keep the others waiting.
_MOST_IN_A_TURN = 1024


class Subscription(NamedTuple):
    address: Address
    interface: IPv4Address | None
    """The local address on which to join, if the address is a multicast group."""


class Listener:
    """The sockets' buffers are the queue. What overflows them shows as a gap."""

    def __init__(self, subscriptions: Sequence[Subscription], cleanup: ExitStack) -> None:
        self.received = 0
        self.addresses: list[Address] = []
        self.buffer_bytes = RECEIVE_BUFFER_BYTES
        self._selector = cleanup.enter_context(selectors.DefaultSelector())
        for address, interface in subscriptions:
            try:
                receiver = cleanup.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
                self._open(receiver, address, interface)
            except OSError as error:
                advice = (
                    f"that {interface} is this machine's"
                    if interface
                    else "that it is this machine's, and free"
                )
                raise CannotRun(f"cannot listen on {address}: {error.strerror}; check {advice}") from error

    def _open(self, receiver: socket.socket, address: Address, interface: IPv4Address | None) -> None:
        # Linux grants what it can, but BSD refuses. Either way the size that counts is read back.
        with suppress(OSError):
            receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
        self.buffer_bytes = min(self.buffer_bytes, receiver.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF))
        if interface:
            receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        # Bound to the group, it gets no other group that shares the port.
        receiver.bind((str(address.host), address.port))
        if interface:
            receiver.setsockopt(
                socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, address.host.packed + interface.packed
            )
        receiver.setblocking(False)
        bound = Address(address.host, receiver.getsockname()[1])
        self.addresses.append(bound)
        self._selector.register(receiver, selectors.EVENT_READ, (receiver.recv, bound.code()))

    def receive(self, wait_s: float, gather_s: float) -> Datagrams:
        """Wait up to `wait_s` for a datagram, then take what comes within `gather_s` of it."""
        payloads: list[bytes] = []
        addresses: list[int] = []
        ready = self._selector.select(wait_s)
        deadline = time.monotonic() + gather_s
        while ready:
            for key, _ in ready:
                receive, address = key.data
                with suppress(BlockingIOError):
                    for _ in range(_MOST_IN_A_TURN):
                        payloads.append(receive(_DATAGRAM_BYTES))
                addresses += [address] * (len(payloads) - len(addresses))
            left_s = deadline - time.monotonic()
            ready = self._selector.select(left_s) if left_s > 0 else []
        self.received += len(payloads)
        return Datagrams.of(payloads, addresses, self.received - len(payloads) + 1)
