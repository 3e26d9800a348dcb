"""python-canopen commissions and operates the Bürkert valve."""

import struct
from pathlib import Path
from xml.etree import ElementTree

import canopen
import pytest
from harness import PATIENCE, aborts, entry, simulator, wait_until

INVALID_VALUE = 0x06090030


def logbook(node: canopen.RemoteNode, *, block: bool = False) -> ElementTree.Element:
    with entry(node, 0x2003, 4).open("rb", block_transfer=block) as stream:
        return ElementTree.fromstring(stream.read())


def test_the_valve_follows_its_set_point() -> None:
    with simulator("burkert@20") as bus:
        node = bus.node("burkert", 20)
        node.pdo.read()
        tpdo, rpdo = node.tpdo[1], node.rpdo[1]
        assert (tpdo.trans_type, tpdo.inhibit_time, tpdo.event_timer) == (254, 5000, 1000)
        assert [value.index for value in tpdo] == [0x2500, 0x2501]
        node.nmt.state = "OPERATIONAL"
        assert entry(node, 0x2001, 0x0A).raw == 5

        rpdo[0].raw = 25.0
        rpdo.transmit()
        wait_until(lambda: [value.raw for value in tpdo] == [25.0, 10.0])

        entry(node, 0x210A, 1).raw = 1
        assert entry(node, 0x2004, 1).raw == 2
        with aborts(INVALID_VALUE):
            entry(node, 0x2120).raw = 1


def test_the_lss_recipe_and_the_settings_outlast_a_power_cut(tmp_path: Path) -> None:
    arguments = ("burkert@20", "--state", str(tmp_path))
    with simulator(*arguments) as bus:
        lss, states = bus.network.lss, bus.frames(0x700 + 33)
        lss.RESPONSE_TIMEOUT = PATIENCE
        lss.send_switch_state_global(lss.CONFIGURATION_STATE)
        lss.configure_bit_timing(3)
        lss.activate_bit_timing(1)
        lss.configure_node_id(33)
        lss.send_switch_state_global(lss.WAITING_STATE)
        assert states.next() == b"\x00"
        node = bus.node("burkert", 33)
        entry(node, 0x2002, 2).raw = "Hall 3"
        entry(node, 0x2122).raw = 0x00FF00FF

    with simulator(*arguments) as bus:
        node = bus.node("burkert", 33)
        assert [entry(node, 0x2001, sub).raw for sub in (1, 2)] == [3, 33]
        assert entry(node, 0x2002, 2).raw == "Hall 3"
        assert entry(node, 0x2122).raw == 0x00FF00FF
        assert entry(node, 0x2004, 0x0D).raw == 2

        states = bus.frames(0x700 + 34)
        entry(node, 0x2002, 5).raw = 34
        entry(node, 0x2001, 4).raw = 1
        assert states.next() == b"\x00"


@pytest.mark.parametrize("block", [False, True])
def test_an_xml_parser_reads_the_logbook(block: bool) -> None:
    with simulator("burkert@20", "--fault", "hot") as bus:
        node = bus.node("burkert", 20)
        text = "</location><a b='\"'>&amp; ]]>\t\r\n"
        entry(node, 0x2002, 2).raw = text
        node.sdo.download(0x2002, 3, b"\x01\xff" + "ü\uffff".encode())
        root = logbook(node, block=block)
        assert root.findtext("location") == text
        assert root.findtext("description") == "\ufffd\ufffdü\ufffd"
        assert [event.text for event in root.iter("event")] == ["Power on", "Temperature > 353 K"]


@pytest.mark.parametrize(
    ("fault", "sub", "value"),
    [("stuck", 1, 5), ("calibrating", 1, 4), ("hot", 1, 3), ("worn", 1, 2), ("brownout", 3, 17)],
)
def test_a_fault_shows_in_the_status(fault: str, sub: int, value: int) -> None:
    with simulator("burkert@20", "--fault", fault) as bus:
        node = bus.node("burkert", 20)
        assert entry(node, 0x2004, sub).raw == value
        assert entry(node, 0x1001).raw == (0x81 if fault == "stuck" else 0)


def test_one_valve_follows_another_by_mpdo() -> None:
    with simulator("burkert@20", "burkert@21") as bus:
        leader, follower = bus.node("burkert", 20), bus.node("burkert", 21)
        entry(leader, 0x1FA0, 1).raw = 0x01_2500_01
        entry(leader, 0x1A01, 0).raw = 254
        entry(leader, 0x1801, 3).raw = 100
        entry(leader, 0x1801, 1).raw = 0x294
        entry(follower, 0x1FD0, 1).raw = 0x01_2540_01_2500_01_14
        entry(follower, 0x1601, 0).raw = 254
        entry(follower, 0x1401, 1).raw = 0x294

        mpdos = bus.frames(0x294)
        bus.network.nmt.state = "OPERATIONAL"
        entry(leader, 0x2540, 1).raw = 10.0
        mpdos.next(lambda data: data == struct.pack("<BHBf", 20, 0x2500, 1, 10.0))
        wait_until(lambda: entry(follower, 0x2500, 1).raw == 10.0)
