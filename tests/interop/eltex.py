"""python-canopen operates the Eltex bars and power supplies."""

from pathlib import Path

import canopen
import pytest
from harness import Bus, aborts, entry, simulator, wait_until

NODE_ID = 12

HIGH_VOLTAGE = 0x01
ERROR = 0x02
WARNING = 0x04
CANOPEN_MAY_RELEASE = 0x04
TOO_HIGH = 0x06090031


def start(bus: Bus, name: str) -> canopen.RemoteNode:
    """An Operational device that the bus may release, with its PDOs read from the device."""
    node = bus.node(name, NODE_ID)
    node.pdo.read()
    entry(node, 0x2002, 0x01).raw = 100
    if not name.startswith("sds"):
        entry(node, 0x2002, 0x02).raw = CANOPEN_MAY_RELEASE
    node.nmt.state = "OPERATIONAL"
    return node


def release(node: canopen.RemoteNode, command: int = 0x0F) -> None:
    node.rpdo[1][0].raw = command
    node.rpdo[1].transmit()


def mapped(node: canopen.RemoteNode, number: int) -> list[object]:
    """The values of the last TPDO with this number."""
    return [variable.raw for variable in node.tpdo[number]]


@pytest.mark.parametrize(
    ("name", "farthest_cm", "frequency_hz"), [("sds", 15, 48), ("sds-e", 30, 40)]
)
def test_a_bar_is_set_up_released_and_stopped(
    name: str, farthest_cm: int, frequency_hz: int
) -> None:
    with simulator(f"{name}@{NODE_ID}") as bus:
        node = start(bus, name)
        assert entry(node, 0x1008).raw == "SDS"
        entry(node, 0x2002, 0x04).raw = 60
        entry(node, 0x2002, 0x08).raw = farthest_cm
        with aborts(TOO_HIGH):
            entry(node, 0x2002, 0x08).raw = farthest_cm + 1

        release(node)
        wait_until(lambda: mapped(node, 1) == [HIGH_VOLTAGE, 60, 30, 0, farthest_cm])
        wait_until(lambda: mapped(node, 2)[0] != 0)
        assert entry(node, 0x2001, 0x09).raw == frequency_hz

        node.nmt.state = "STOPPED"
        node.nmt.state = "OPERATIONAL"
        wait_until(lambda: mapped(node, 1)[0] == 0 and mapped(node, 2) == [0, 0, 0])


def test_a_pollution_error_blocks_the_release_until_it_is_cleared() -> None:
    with simulator(f"sds@{NODE_ID}", "--fault", "dirty") as bus:
        node = start(bus, "sds")
        emergencies = bus.frames(0x80 + NODE_ID)
        entry(node, 0x2002, 0x02).raw = 50
        emergencies.next(lambda data: data == bytes.fromhex("0010 01 01 01 000000"))
        entry(node, 0x2003, 1).raw = 1
        release(node)
        assert entry(node, 0x6000, 1).raw == ERROR | WARNING

        entry(node, 0x2002, 0x02).raw = 100
        entry(node, 0x2003, 1).raw = 1
        entry(node, 0x2003, 2).raw = 1
        assert emergencies.next() == bytes.fromhex("0000 01 01 01 000000")
        assert emergencies.next() == bytes.fromhex("0000 00 05 01 000000")
        release(node)
        assert entry(node, 0x6000, 1).raw == HIGH_VOLTAGE


def test_the_power_ionizer_calibrates_and_its_release_runs_out() -> None:
    with simulator(f"power-ionizer@{NODE_ID}", "--fault", "unplugged") as bus:
        node = start(bus, "power-ionizer")
        entry(node, 0x2002, 0x0E).raw = 0
        entry(node, 0x2002, 0x08).raw = 2
        release(node)
        wait_until(lambda: entry(node, 0x2002, 0x08).raw == 1)
        assert entry(node, 0x2002, 0x12).raw == 500
        wait_until(lambda: mapped(node, 2)[0] == 3500)

        # Against this nominal power the bar takes too much.
        entry(node, 0x2002, 0x12).raw = 300
        wait_until(lambda: mapped(node, 1)[2:] == [2, 0])
        entry(node, 0x2002, 0x04).raw = 500
        wait_until(lambda: mapped(node, 1)[0] == WARNING)


def test_the_pro_ionizer_watches_its_bars_and_sensors() -> None:
    faults = ["--fault", "conductive", "--fault", "overload", "--fault", "stalled"]
    with simulator(f"pro-ionizer@{NODE_ID}", *faults) as bus:
        node = start(bus, "pro-ionizer")
        for sub, value in [(0x11, 1), (0x15, 500), (0x1D, 1000), (0x2D, 6)]:
            entry(node, 0x2002, sub).raw = value
        release(node, 0x0A)
        wait_until(lambda: mapped(node, 1)[2:] == [2, 1, 3, 1])
        assert entry(node, 0x2001, 0x0A).raw == 60

        for sub, value in [(0x36, 1), (0x3B, 0x05), (0x3C, 0x50), (0x2F, 3)]:
            entry(node, 0x2002, sub).raw = value
        wait_until(lambda: mapped(node, 3) == [10, 1, 20, 2])
        assert [entry(node, 0x2001, sub).raw for sub in (0x0E, 0x0F)] == [0, 600]
        wait_until(lambda: [error.data[:2] for error in node.emcy.log] == [b"\5\1", b"\5\x0b"])


@pytest.mark.parametrize("name", ["sds", "power-ionizer", "pro-ionizer"])
def test_the_address_outlasts_a_restore_and_a_power_cycle(name: str, tmp_path: Path) -> None:
    with simulator(name, "--state", str(tmp_path)) as bus:
        node = bus.node(name, 99)
        entry(node, 0x2002, 0x01).raw = 700
        entry(node, 0x2002, 0x06).raw = NODE_ID
        node.store()
        node.restore()
        bus.network.lss.send_switch_state_global(bus.network.lss.CONFIGURATION_STATE)
        bus.network.lss.configure_bit_timing(3)
        bus.network.lss.store_configuration()
    with simulator(name, "--state", str(tmp_path)) as bus:
        node = bus.node(name, NODE_ID)
        assert [entry(node, 0x2002, sub).raw for sub in (0x01, 0x06, 0x07)] == [500, NODE_ID, 3]
