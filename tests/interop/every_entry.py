"""Every entry of every model answers as its EDS says."""

from collections.abc import Iterator

import canopen
import pytest
from canopen import objectdictionary as od
from canopen.sdo import SdoAbortedError
from harness import aborts, output, simulator

MODELS = [line.split()[0] for line in output("list").splitlines() if line[:1].islower()]

WRITE_ONLY = 0x06010001
READ_ONLY = 0x06010002
NO_DATA = 0x08000024


def variables(node: canopen.RemoteNode) -> Iterator[od.ODVariable]:
    for item in node.object_dictionary.values():
        # The indices below 1000h describe data types.
        if item.index < 0x1000:
            continue
        if isinstance(item, od.ODVariable):
            yield item
        else:
            yield from item.subindices.values()


def read(node: canopen.RemoteNode, variable: od.ODVariable) -> bytes:
    """Unlike `upload`, this does not cut the reply to the size that the EDS gives."""
    with node.sdo.open(variable.index, variable.subindex, buffering=0) as stream:
        return bytes(stream.read())


def disagreement(node: canopen.RemoteNode, variable: od.ODVariable) -> str | None:
    try:
        data = read(node, variable)
    except SdoAbortedError as abort:
        empty_history = variable.index == 0x1003 and variable.subindex > 0
        expected = NO_DATA if empty_history else None if variable.readable else WRITE_ONLY
        return None if abort.code == expected else f"aborts with {abort.code:08X}h"
    if not variable.readable:
        return "is write-only, but can be read"
    if variable.fixed_size and len(data) * 8 != len(variable):
        return f"has {len(data)} bytes, not {len(variable) // 8}"
    value = variable.decode_raw(data)
    # Read-only entries outside the communication area are measurements and identity.
    has_default = variable.access_type != "ro" or variable.index < 0x2000
    if has_default and variable.default is not None:
        default = variable.decode_raw(variable.encode_raw(variable.default))
        if value != default:
            return f"is {value!r}, not its default {default!r}"
    return None


def assert_every_entry_agrees(node: canopen.RemoteNode) -> None:
    entries = list(variables(node))
    assert {0x1000, 0x1001, 0x1018} <= {variable.index for variable in entries}
    faults = [
        f"{variable.index:04X}:{variable.subindex:02X} {variable.name} {fault}"
        for variable in entries
        if (fault := disagreement(node, variable))
    ]
    assert not faults, "\n".join(faults)


def test_the_simulator_lists_its_models() -> None:
    assert "reference" in MODELS


@pytest.mark.parametrize("model", MODELS)
def test_every_entry_reads_as_described(model: str) -> None:
    with simulator(f"{model}@21") as bus:
        node = bus.node(model, 21)
        assert_every_entry_agrees(node)
        with aborts(READ_ONLY):
            node.sdo.download(0x1000, 0, bytes(4))
