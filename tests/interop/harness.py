"""Starts canopen-sim and connects python-canopen to it over loopback."""

import io
import os
import queue
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import canopen
import pytest
from canopen.sdo import SdoAbortedError, SdoClient, SdoVariable

#: How long to wait for what must happen, in seconds. Only a failing test waits it out.
PATIENCE = 10.0

SdoClient.RESPONSE_TIMEOUT = PATIENCE
canopen.Network.NOTIFIER_CYCLE = 0.05


def command(*arguments: str) -> list[str]:
    """The command line that runs the simulator under test."""
    return [os.environ["CANOPEN_SIM"], *arguments]


def output(*arguments: str) -> str:
    """What the simulator prints for these arguments."""
    return subprocess.check_output(command(*arguments), encoding="utf-8")


class Frames:
    """The data of the frames with one identifier, from now on."""

    def __init__(self, network: canopen.Network, can_id: int) -> None:
        self._can_id = can_id
        self._queue: queue.Queue[bytes] = queue.Queue()
        network.subscribe(can_id, lambda _id, data, _time: self._queue.put(bytes(data)))

    def next(self, wanted: Callable[[bytes], bool] = lambda _: True) -> bytes:
        """Waits for the next frame, passing over those that are not wanted."""
        deadline = time.monotonic() + PATIENCE
        passed = []
        while (left := deadline - time.monotonic()) > 0:
            try:
                data = self._queue.get(timeout=left)
            except queue.Empty:
                break
            if wanted(data):
                return data
            passed.append(data.hex())
        pytest.fail(f"no such frame on {self._can_id:03X}h; saw {passed[-10:]}")

    def drain(self) -> list[bytes]:
        """Takes the frames that have arrived so far."""
        return [self._queue.get() for _ in range(self._queue.qsize())]


class Bus:
    """A master's view of a running simulator."""

    def __init__(self, network: canopen.Network) -> None:
        self.network = network

    def node(self, name: str, node_id: int) -> canopen.RemoteNode:
        """Adds a node that is known only through the EDS that the simulator prints."""
        eds = io.StringIO(output("eds", name))
        eds.name = f"{name}.eds"
        node = canopen.RemoteNode(node_id, canopen.import_od(eds, node_id))
        self.network.add_node(node)
        return node

    def frames(self, can_id: int) -> Frames:
        """Starts to collect frames. Call it before whatever causes them."""
        return Frames(self.network, can_id)

    def reset(self, node: canopen.RemoteNode) -> None:
        """Resets a node and waits for its boot-up message."""
        assert node.id is not None
        states = self.frames(0x700 + node.id)
        node.nmt.state = "RESET"
        states.next(lambda data: data == b"\x00")


@contextmanager
def simulator(*arguments: str) -> Iterator[Bus]:
    """Runs `canopen-sim run ARGUMENTS`, and at the end kills it, like a power cut."""
    line = command("run", *arguments, "--listen", "127.0.0.1:0")
    with subprocess.Popen(line, stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            assert process.stdout is not None
            banner = process.stdout.readline()
            assert banner, "the simulator did not start"
            with canopen.Network() as network:
                channel = f"socket://{banner.split()[-1]}"
                network.connect(interface="slcan", channel=channel, sleep_after_open=0)
                yield Bus(network)
            assert process.poll() is None, "the simulator ended by itself"
        finally:
            process.kill()


def entry(node: canopen.RemoteNode, index: int, sub: int = 0) -> SdoVariable:
    """An entry of the node's EDS. Its `raw` reads and writes by SDO."""
    variable: SdoVariable | None = node.sdo.get_variable(index, sub)
    assert variable is not None, f"the EDS has no {index:04X}:{sub:02X}"
    return variable


@contextmanager
def aborts(code: int) -> Iterator[None]:
    """Expects an SDO abort with this code."""
    with pytest.raises(SdoAbortedError) as caught:
        yield
    assert f"{caught.value.code:08X}" == f"{code:08X}"


def wait_until(condition: Callable[[], object], seconds: float = PATIENCE) -> None:
    """Asks again and again until the condition holds."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
