"""Answers the player's commands on the descriptor that is the only argument."""

import resource
import socket
import sys
import time
from multiprocessing.connection import Connection
from random import Random
from typing import Any

from .frames import FrameSender, Stream
from .pacing import Generator, Sender
from .tcp import TcpGenerator, TcpSender
from .udp import UdpSender


def make_generator(
    transport: str,
    receivers: list[int],
    namespaces: list[int],
    size: int,
    flows: int,
    tick: float,
    drain: float,
    seed: int,
) -> Generator:
    """`receivers` and `namespaces` have a descriptor for each host."""
    sockets, random = [socket.socket(fileno=each) for each in receivers], Random(seed)

    def open_sender(key: Any) -> Sender:
        if transport == "frames":
            return FrameSender(Stream(key, size, flows, random), sockets[key[0]])
        return (TcpSender if transport == "tcp" else UdpSender)(key, namespaces[key[0]], size)

    kind = TcpGenerator if transport == "tcp" else Generator
    return kind(sockets, open_sender, random, size, tick, drain)


def serve(channel: Connection) -> None:
    """Run and answer (command, argument) messages until the channel closes."""
    settings, rates, seconds = channel.recv()
    generator = make_generator(**settings)
    generator.play(rates)
    generator.clock = generator.woke = generator.lap_began = time.monotonic()
    generator.deadline = generator.clock + seconds
    channel.send(None)
    while True:
        time.sleep(generator.step())
        if generator.read_at != generator.woke or not channel.poll():
            continue
        command, argument = channel.recv()
        if command == "play":
            generator.play(argument)
            channel.send(None)
        elif command == "progress":
            channel.send(generator.progress())
        else:
            if command == "stop":
                generator.deadline = generator.clock
            while command == "wait" and generator.clock < generator.deadline:
                time.sleep(generator.step())
            channel.send(generator.lap())


if __name__ == "__main__":
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    try:
        serve(Connection(int(sys.argv[1])))
    except (EOFError, ConnectionError):
        sys.exit()
