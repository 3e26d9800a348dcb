"""Measures one image of `benches/firmware` and prints its figures as JSON."""

import argparse
import json
import sys
from pathlib import Path

import hotspots
import scenarios
from machine import CPUS, Image, Machine
from master import Master


def run(image: Image, cpu: str, producers: int, extras: list[str]) -> Master:
    master = Master(Machine(image, cpu))
    scenarios.commission(master, producers)
    scenarios.single_frames(master)
    scenarios.segmented(master)
    if "block" in extras:
        scenarios.block(master)
    if "bits" in extras:
        scenarios.bit_rpdo(master)
    if not master.is_peer:
        scenarios.other_services(master, producers)
    return master


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cpu", choices=CPUS)
    parser.add_argument("elf", type=Path)
    parser.add_argument("--size-only", action="store_true", help="do not run the image")
    parser.add_argument("--producers", type=int, default=4, help="heartbeats to watch")
    parser.add_argument("--extra", action="append", choices=["block", "bits"], default=[])
    parser.add_argument("--profile", metavar="KEY", help="show where this figure comes from")
    arguments = parser.parse_args()

    if arguments.profile in ("flash", "ram"):
        hotspots.print_sizes(arguments.elf)
        return
    image = Image.load(arguments.elf)
    empty = Image.load(arguments.elf.with_name("empty"))
    figures = {"flash": image.flash - empty.flash, "ram": image.ram - empty.ram}
    if not arguments.size_only:
        master = run(image, arguments.cpu, arguments.producers, arguments.extra)
        if arguments.profile in master.traces:
            hotspots.print_trace(arguments.elf, master.traces[arguments.profile])
            return
        figures["stack"] = master.machine.peak_stack
        figures |= {key: len(trace) for key, trace in master.traces.items()}
    if arguments.profile:
        sys.exit(f"there is no profile of `{arguments.profile}`")
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
