"""As much of a CANopen master as the tests need, with the frames of CiA 301 and CiA 305."""

import binascii
import struct

from bus import MS, SECOND, Bus, Frame

START, STOP, RESET_NODE, RESET_COMMUNICATION = 0x01, 0x02, 0x81, 0x82
BOOT_UP, STOPPED, OPERATIONAL, PRE_OPERATIONAL = b"\x00", b"\x04", b"\x05", b"\x7f"
EMCY, TPDO1, RPDO1, TPDO2 = 0x080, 0x180, 0x200, 0x280
SDO_RESPONSE, SDO_REQUEST, HEARTBEAT = 0x580, 0x600, 0x700
SYNC = Frame(0x080)
LSS_RESPONSE, LSS_REQUEST = 0x7E4, 0x7E5
LSS_SWITCH, LSS_NODE_ID, LSS_BIT_TIMING, LSS_ACTIVATE, LSS_STORE = 0x04, 0x11, 0x13, 0x15, 0x17


class SdoAbort(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(f"{code:08X}")


class Master:
    def __init__(self, bus: Bus, node_id: int) -> None:
        self.bus = bus
        self.node_id = node_id

    def expect(self, function: int, timeout: int = SECOND) -> bytes:
        """Waits for the node's next frame with that function code, and returns its data."""
        return self._await(function + self.node_id, timeout)

    def collect(self, function: int, duration: int) -> list[tuple[int, bytes]]:
        """The times and data of all such frames within the duration."""
        start = len(self.bus.log)
        self.bus.wait(duration)
        wanted = function + self.node_id
        return [(time, frame.data) for time, frame in self.bus.log[start:] if frame.id == wanted]

    def power_cycle(self) -> None:
        self.bus.power_cycle()
        assert self.expect(HEARTBEAT) == BOOT_UP

    def nmt(self, command: int) -> None:
        self.bus.send(Frame(0, bytes([command, self.node_id])))

    def sdo_frame(self, command: int, index: int, sub: int, data: bytes = b"") -> Frame:
        return self._sdo_request(struct.pack("<BHB", command, index, sub) + data)

    def read(self, index: int, sub: int = 0) -> int:
        return int.from_bytes(self.upload(index, sub), "little")

    def write(self, index: int, sub: int, value: int, size: int) -> None:
        self.download(index, sub, value.to_bytes(size, "little"))

    def upload(self, index: int, sub: int = 0) -> bytes:
        request = self.sdo_frame(0x40, index, sub)
        reply = self._exchange(request)
        assert reply[0] & 0xE1 == 0x41 and reply[1:4] == request.data[1:4]
        if reply[0] & 2:
            return reply[4 : 8 - (reply[0] >> 2 & 3)]
        data, toggle = b"", 0
        while True:
            segment = self._exchange(self._sdo_request(bytes([0x60 | toggle])))
            assert segment[0] & 0xF0 == toggle
            data += segment[1 : 8 - (segment[0] >> 1 & 7)]
            toggle ^= 0x10
            if segment[0] & 1:
                assert len(data) == int.from_bytes(reply[4:], "little")
                return data

    def download(self, index: int, sub: int, data: bytes) -> None:
        expedited = len(data) <= 4
        if expedited:
            request = self.sdo_frame(0x23 | (4 - len(data)) << 2, index, sub, data)
        else:
            request = self.sdo_frame(0x21, index, sub, struct.pack("<I", len(data)))
        assert self._exchange(request)[:4] == b"\x60" + request.data[1:4]
        for number, part in enumerate([] if expedited else _segments(data)):
            toggle, last = number % 2 << 4, 7 * (number + 1) >= len(data)
            segment = self._sdo_request(bytes([toggle | (7 - len(part)) << 1 | last]) + part)
            assert self._exchange(segment)[0] == 0x20 | toggle

    def block_download(self, index: int, sub: int, data: bytes) -> None:
        """For data that fits one sub-block, whose segments go back to back."""
        reply = self._exchange(self.sdo_frame(0xC6, index, sub, struct.pack("<I", len(data))))
        parts = _segments(data)
        assert reply[0] == 0xA4 and reply[4] >= len(parts)
        *others, last = [bytes([number]) + part for number, part in enumerate(parts, 1)]
        self.bus.send(*map(self._sdo_request, others))
        reply = self._exchange(self._sdo_request(bytes([last[0] | 0x80]) + last[1:]))
        assert reply[:2] == bytes([0xA2, len(parts)])
        end = struct.pack("<BH", 0xC1 | (-len(data) % 7) << 2, binascii.crc_hqx(data, 0))
        assert self._exchange(self._sdo_request(end))[0] == 0xA1

    def block_upload(self, index: int, sub: int) -> bytes:
        """For data that fits one sub-block. The bus is congested until the mailboxes are full."""
        reply = self._exchange(self.sdo_frame(0xA4, index, sub, bytes([127])))
        assert reply[0] == 0xC6
        size = int.from_bytes(reply[4:], "little")
        self.bus.congested = True
        self.bus.send(self._sdo_request(b"\xa3"))
        self.bus.wait(5 * MS)
        assert self.bus.status.full_mailboxes == 3
        self.bus.congested = False
        segments = [self.expect(SDO_RESPONSE) for _ in range(0, size, 7)]
        count = len(segments)
        assert [segment[0] for segment in segments] == [*range(1, count), count | 0x80]
        data = b"".join(segment[1:] for segment in segments)[:size]
        end = self._exchange(self._sdo_request(bytes([0xA2, count, 127])))
        assert end[:3] == struct.pack("<BH", 0xC1 | (-size % 7) << 2, binascii.crc_hqx(data, 0))
        self.bus.send(self._sdo_request(b"\xa1"))
        return data

    def save(self) -> None:
        self.download(0x1010, 1, b"save")

    def lss_send(self, *data: int) -> None:
        self.bus.send(Frame(LSS_REQUEST, bytes(data).ljust(8, b"\0")))

    def lss_request(self, *data: int) -> int:
        """Returns the error code of the reply."""
        self.lss_send(*data)
        reply = self._await(LSS_RESPONSE, SECOND)
        assert reply[0] == data[0]
        return reply[1]

    def _sdo_request(self, data: bytes) -> Frame:
        return Frame(SDO_REQUEST + self.node_id, data.ljust(8, b"\0"))

    def _exchange(self, request: Frame) -> bytes:
        self.bus.send(request)
        reply = self.expect(SDO_RESPONSE)
        if reply[0] == 0x80:
            raise SdoAbort(int.from_bytes(reply[4:], "little"))
        return reply

    def _await(self, identifier: int, timeout: int) -> bytes:
        bus, until = self.bus, self.bus.now + timeout
        while bus.now < until:
            seen = len(bus.log)
            bus.step(until)
            if len(bus.log) > seen and bus.log[-1][1].id == identifier:
                return bus.log[-1][1].data
        raise TimeoutError(f"no frame {identifier:03X}; the last were {bus.log[-5:]}")


def _segments(data: bytes) -> list[bytes]:
    return [data[start : start + 7] for start in range(0, len(data), 7)]
