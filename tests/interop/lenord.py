"""python-canopen operates the Lenord+Bauer encoders."""

import struct
from pathlib import Path

import canopen
import pytest
from harness import Bus, aborts, entry, simulator, wait_until

NODE = 30
#: The simulated shaft at power-up.
TURN, STEP = 3, 1234
RAW = TURN * 8192 + STEP


def write(node: canopen.RemoteNode, *values: tuple[int, int, int]) -> None:
    for index, sub, value in values:
        entry(node, index, sub).raw = value


def tpdo1_on_sync(bus: Bus) -> bytes:
    frames = bus.frames(0x180 + NODE)
    bus.network.sync.transmit()
    return frames.next()


@pytest.mark.parametrize(
    ("model", "device_type", "raw", "length"),
    [
        ("gel235", 0x20196, RAW, 8),
        ("gel2035", 0x10196, STEP, 2),
        ("gel2352", 0x20196, RAW, 4),
        ("gel2352-st", 0x10196, STEP, 2),
    ],
)
def test_scales_presets_and_sends(model: str, device_type: int, raw: int, length: int) -> None:
    with simulator(f"{model}@{NODE}") as bus:
        node = bus.node(model, NODE)
        assert entry(node, 0x1000).raw == device_type
        assert entry(node, 0x6004).raw == raw
        with aborts(0x06090031):
            write(node, (0x6001, 0, 8193))
        write(node, (0x6001, 0, 4096), (0x6000, 0, 4))
        assert entry(node, 0x6004).raw == raw // 2
        write(node, (0x6003, 0, 100))
        assert entry(node, 0x6509).raw == (100 - raw // 2) % 2**32
        node.nmt.state = "OPERATIONAL"
        assert tpdo1_on_sync(bus) == (100).to_bytes(length, "little")


def test_a_saved_preset_outlives_a_power_cut(tmp_path: Path) -> None:
    arguments = (f"gel2352@{NODE}", "--state", str(tmp_path))
    with simulator(*arguments) as bus:
        node = bus.node("gel2352", NODE)
        write(node, (0x6003, 0, 5000))
        node.store(3)
    with simulator(*arguments) as bus:
        node = bus.node("gel2352", NODE)
        assert entry(node, 0x6004).raw == 5000
        node.restore(3)
        bus.reset(node)
        assert entry(node, 0x6004).raw == RAW


def test_a_remapped_tpdo_carries_the_speed() -> None:
    with simulator(f"gel2352-st@{NODE}", "--rpm", "600") as bus:
        node = bus.node("gel2352-st", NODE)
        write(node, (0x2101, 1, 4), (0x2101, 4, 100))
        node.tpdo.read()
        tpdo = node.tpdo[1]
        tpdo.clear()
        tpdo.add_variable(0x2130, 1)
        tpdo.trans_type, tpdo.event_timer = 254, 20
        tpdo.save()
        assert entry(node, 0x6200).raw == 20
        frames = bus.frames(0x180 + NODE)
        node.nmt.state = "OPERATIONAL"
        frames.next(lambda data: data == struct.pack("<i", 600))


def test_the_gel235_reports_rpm_and_work_areas() -> None:
    with simulator(f"gel235@{NODE}", "--rpm=-300") as bus:
        node = bus.node("gel235", NODE)
        write(node, (0x2025, 2, 5), (0x2030, 1, 2), (0x2030, 3, 11), (0x2030, 4, 16))
        write(node, (0x6401, 32, -400), (0x6402, 32, -200), (0x2001, 32, 3), (0x2000, 32, 1))
        wait_until(lambda: entry(node, 0x200A).raw == -300)
        assert entry(node, 0x200B).raw == 0x20
        node.nmt.state = "OPERATIONAL"
        assert tpdo1_on_sync(bus)[4:] == struct.pack("<hH", -300, 0x8000)


def test_faults_and_alarms_are_reported() -> None:
    with simulator(f"gel2035@{NODE}", "--fault", "watchdog", "--fault", "diagnostics") as bus:
        node = bus.node("gel2035", NODE)
        assert (entry(node, 0x1001).raw, entry(node, 0x6505).raw) == (1, 4)
        assert [entry(node, 0x2020, sub).raw for sub in (1, 2, 3)] == [1, 2, 0]
        emergencies = bus.frames(0x80 + NODE)
        write(node, (0x6000, 0, 2))
        assert emergencies.next() == bytes.fromhex("0010 01 0200 0000 00")
        write(node, (0x6000, 0, 0))
        assert emergencies.next() == bytes.fromhex("0000 01 0000 0000 00")
        assert emergencies.next() == bytes.fromhex("0010 01 0000 0000 02")
