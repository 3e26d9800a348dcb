"""python-canopen commissions and operates the reference device."""

import random
import struct
from pathlib import Path

import canopen
from canopen.pdo import PdoMap
from every_entry import assert_every_entry_agrees
from harness import Bus, aborts, entry, simulator, wait_until

NODE_ID = 42
CHOSEN_COB_ID = 0x456


def find_and_number(bus: Bus) -> None:
    lss = bus.network.lss
    states = bus.frames(0x700 + NODE_ID)
    found, identity = lss.fast_scan()
    assert found
    assert identity == [0x11, 0x22, 0x33, 0x44]
    assert lss.inquire_node_id() == 0xFF
    lss.configure_node_id(NODE_ID)
    lss.store_configuration()
    lss.send_switch_state_global(lss.WAITING_STATE)
    assert states.next() == b"\x00"


def transfer_1024_bytes(node: canopen.RemoteNode, *, block: bool) -> None:
    data = random.Random(block).randbytes(1024)
    domain = entry(node, 0x2003)
    with domain.open("wb", size=len(data), block_transfer=block) as stream:
        stream.write(data)
    with domain.open("rb", block_transfer=block) as stream:
        assert stream.read() == data


def remap(pdo: PdoMap, transmission_type: int, *entries: tuple[int, int]) -> None:
    pdo.clear()
    for index, sub in entries:
        pdo.add_variable(index, sub)
    pdo.trans_type = transmission_type
    pdo.save()


def configure_pdos(node: canopen.RemoteNode) -> None:
    node.pdo.read()
    remap(node.rpdo[1], 255, (0x2001, 1), (0x2002, 1))
    remap(node.tpdo[1], 1, (0x2002, 1), (0x2001, 1), (0x2000, 8))
    node.tpdo[2].cob_id = CHOSEN_COB_ID
    remap(node.tpdo[2], 255, (0x2001, 1))


def exchange_pdos(bus: Bus, node: canopen.RemoteNode, value: int) -> None:
    on_sync = bus.frames(0x180 + NODE_ID)
    on_change = bus.frames(CHOSEN_COB_ID)
    node.nmt.state = "OPERATIONAL"
    entry(node, 0x2000, 8).raw = 0xDEADBEEF

    node.rpdo[1][0].raw = value
    node.rpdo[1][1].raw = 0x56
    node.rpdo[1].transmit()
    on_change.next(lambda data: data == struct.pack("<H", value))
    assert on_sync.drain() == []

    bus.network.sync.transmit()
    assert on_sync.next() == struct.pack("<BHI", 0x56, value, 0xDEADBEEF)
    assert [variable.raw for variable in node.tpdo[1]] == [0x56, value, 0xDEADBEEF]


def provoke_an_emergency(bus: Bus, node: canopen.RemoteNode) -> None:
    too_short = b"\x01"
    bus.network.send_message(0x200 + NODE_ID, too_short)
    wait_until(lambda: node.emcy.active)
    assert node.emcy.active[0].code == 0x8210
    assert node.emcy.active[0].register == entry(node, 0x1001).raw != 0
    assert entry(node, 0x1003, 1).data[:2] == b"\x10\x82"


def test_commissioning_survives_a_restart(tmp_path: Path) -> None:
    arguments = ("reference@255", "--state", str(tmp_path))
    with simulator(*arguments) as bus:
        find_and_number(bus)
        node = bus.node("reference", NODE_ID)
        assert_every_entry_agrees(node)
        transfer_1024_bytes(node, block=False)
        transfer_1024_bytes(node, block=True)
        configure_pdos(node)
        entry(node, 0x1017).raw = 50
        entry(node, 0x2004).raw = -42
        entry(node, 0x2006).raw = "Conveyor 7, left side"
        node.store()
        exchange_pdos(bus, node, 0x1234)
        provoke_an_emergency(bus, node)

    with simulator(*arguments) as bus:
        node = bus.node("reference", NODE_ID)
        assert bus.frames(0x700 + NODE_ID).next(lambda data: data != b"\x00") == b"\x7f"
        assert entry(node, 0x1017).raw == 50
        assert entry(node, 0x2004).raw == -42
        assert entry(node, 0x2006).raw == "Conveyor 7, left side"
        assert entry(node, 0x2000, 8).raw == 0
        node.pdo.read()
        assert node.tpdo[2].cob_id == CHOSEN_COB_ID
        exchange_pdos(bus, node, 0x4321)

        node.restore()
        bus.reset(node)
        assert entry(node, 0x1017).raw == 1000
        assert entry(node, 0x1801, 1).raw == 0x280 + NODE_ID


def test_wrong_requests_get_their_abort_codes() -> None:
    with simulator("reference@5") as bus:
        node = bus.node("reference", 5)
        with aborts(0x06020000):
            node.sdo.upload(0x5FFF, 0)
        with aborts(0x06090011):
            node.sdo.upload(0x2000, 9)
        with aborts(0x06090031):
            entry(node, 0x2004).raw = 101
        with aborts(0x06090032):
            entry(node, 0x2004).raw = -101
        assert entry(node, 0x2004).raw == 0


def test_a_node_reports_its_neighbours_lost_heartbeat() -> None:
    with simulator("reference@5", "reference@6") as bus:
        watcher, watched = bus.node("reference", 5), bus.node("reference", 6)
        entry(watched, 0x1017).raw = 20
        entry(watcher, 0x1016, 1).raw = 6 << 16 | 100
        # The watch begins with the first heartbeat that follows.
        bus.frames(0x706).next()
        assert not watcher.emcy.log
        entry(watched, 0x1017).raw = 0
        wait_until(lambda: watcher.emcy.active)
        assert watcher.emcy.active[0].code == 0x8130
