"""The driver and the command on Linux's own i2c-dev and i2c-stub, under QEMU.

The stub is plain memory. It is given the reset values with i2cset, and read back with i2cget.
"""

import json
import lzma
import os
from pathlib import Path
import platform
import re
import shutil
import subprocess

import pytest

pytestmark = pytest.mark.skipif(
    platform.machine() != "x86_64", reason="the guest runs the host's files"
)

INIT = """#!/busybox sh
for module in {modules}; do /busybox insmod /$module; done
/busybox insmod /i2c-stub chip_addr=0x11,0x36
/busybox mkdir /host
/busybox mount -t 9p -o trans=virtio,version=9p2000.L,ro,cache=loose,msize=512000 host /host
/busybox mount -t devtmpfs none /host/dev
/busybox mount -t sysfs none /host/sys
/busybox mount -t proc none /host/proc
PATH={path} LANG=C.UTF-8 /busybox chroot /host {command}
/busybox poweroff -f
"""
# The datasheets' reset values, from the register in front onwards.
RESET = {
    "lm36274": "0x11 0x01 01 28 8d 07 ff 00 00 00 18 11 00 28 1e 1c 00 06 35 00 00",
    "lm3632a": "0x11 0x01 09 30 0d 07 ff 3e 2f 03 00 00 00 18 1e 1e 1c 00 00 00 00",
    "lm36922": "0x36 0x10 07 61 73 6f 00 00 00 00 07 ff 00 00 00 00 07 00",
}
# In exponential mapping 20 mA is code 1913 of LM3627x (ln(20 / 0.06) / ln 1.00304), and code
# 1973 of the others.
SETS = {
    "lm36274": (
        "--brightness 100 --strings 1,3 --fade 0.2 --vpos 5.9 --vneg -5 --bias on",
        {0x02: 0x20, 0x04: 0x01, 0x05: 0xEF, 0x08: 0x15, 0x09: 0x9E, 0x0C: 42, 0x0D: 38, 0x0E: 20},
    ),
    "lm3632a": (
        "--brightness 100 --vpos 5.9 --bias on --torch on --torch-current 50",
        {
            0x02: 0x20,
            0x04: 0x05,
            0x05: 0xF6,
            0x06: 0x14,
            0x0A: 0x1B,
            0x0C: 0x1E,
            0x0D: 34,
            0x0E: 38,
        },
    ),
    "lm36922": (
        "--brightness 100 --strings 2 --setting ovp_threshold=21_v",
        {0x10: 0x05, 0x11: 0x81, 0x13: 0x67, 0x18: 0x05, 0x19: 0xF6},
    ),
}
RECOVERED = {
    "lm36274": {0x02: 0x20, 0x05: 0xEF, 0x08: 0x11},
    "lm3632a": {0x02: 0x20, 0x05: 0xF6, 0x0A: 0x11},
    "lm36922": {0x10: 0x03, 0x11: 0x81, 0x19: 0xF6},
}
ADAPTER = "/sys/bus/i2c/devices/i2c-0"


def power_on(chip):
    address, register, *values = RESET[chip].split()
    return f"i2cset -y 0 {address} {register} {' '.join(f'0x{one}' for one in values)} i"


def witness(chip, registers):
    return [
        "shell",
        "; ".join(f"i2cget -y 0 {RESET[chip][:4]} {register}" for register in registers),
    ]


PLAN = {
    **{
        f"set {chip}": [
            ["shell", power_on(chip)],
            ["cli", f"set --bus 0 --chip {chip} {line}"],
            witness(chip, registers),
        ]
        for chip, (line, registers) in SETS.items()
    },
    **{
        f"recover {chip}": [
            ["shell", power_on(chip)],
            ["recover", chip, int(RESET[chip][:4], 16), power_on(chip)],
            witness(chip, registers),
        ]
        for chip, registers in RECOVERED.items()
    },
    "scan": [["shell", "lm36xx scan --json"]],
    "faults": [
        ["shell", "i2cset -y 0 0x11 0x0b 0x81"],
        ["cli", "faults --bus 0 --chip lm3632a --json"],
    ],
    "no bus": [["cli", "status --bus 5 --chip lm36274"]],
    "absent": [["cli", "status --bus 0 --chip lm36274 --address 0x12"]],
    "another chip": [["cli", "set --bus 0 --chip lm36274 --on"]],
    "no permission": [["cli", "status --bus 0 --chip lm3632a", 65534]],
    "owned": [
        ["shell", f"echo dummy 0x36 > {ADAPTER}/new_device"],
        ["cli", "set --bus 0 --chip lm36922 --off"],
        ["shell", f"echo 0x36 > {ADAPTER}/delete_device; i2cget -y 0 0x36 0x10"],
    ],
}


def copy_module(kernel, name, folder, copied):
    """Copy a module after those that it depends on. One that is built in has no file."""
    for path in kernel.rglob(f"{re.sub('[-_]', '[-_]', name)}.ko*"):
        if name not in copied:
            data = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
            for needed in filter(
                None, re.search(rb"depends=([^\0]*)", data)[1].decode().split(",")
            ):
                copy_module(kernel, needed, folder, copied)
            (folder / name).write_bytes(data)
            copied.append(name)


@pytest.fixture(scope="module")
def results(tmp_path_factory, installs):
    kernel, folder = Path(os.environ["KERNEL"]), tmp_path_factory.mktemp("initramfs")
    modules = []
    for name in ("virtio_pci", "9pnet_virtio", "9p", "i2c-dev", "i2c-stub"):
        copy_module(kernel, name, folder, modules)
    (folder / "plan.json").write_text(json.dumps(PLAN))
    guest = Path(__file__).parent / "guests/kernel.py"
    init = INIT.format(
        modules=" ".join(modules[:-1]),
        path=f"{installs}/wheel/bin:/usr/sbin:/usr/bin:/bin",
        command=f"{installs}/wheel/bin/python {guest} {folder}/plan.json",
    )
    (folder / "init").write_text(init)
    (folder / "init").chmod(0o755)
    shutil.copy(shutil.which("busybox"), folder)
    subprocess.run("ls | cpio --quiet -o -H newc > ../initrd", shell=True, cwd=folder, check=True)
    machine = "qemu-system-x86_64 -accel tcg -cpu max -m 512 -nic none -nographic -no-reboot"
    console = subprocess.run(
        [
            *machine.split(),
            *("-kernel", next(kernel.glob("boot/vmlinuz*")), "-initrd", folder.parent / "initrd"),
            *("-append", "console=ttyS0 loglevel=1 panic=-1"),
            *(
                "-virtfs",
                "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap",
            ),
        ],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=900,
        check=True,
    ).stdout
    assert "RESULTS " in console, console
    return json.loads(console.split("RESULTS ")[1].splitlines()[0])


def witnessed(steps, registers):
    assert [code for code, _ in steps] == [0, 0, 0], steps
    return dict(zip(registers, (int(line, 16) for line in steps[-1][1].split()), strict=True))


@pytest.mark.parametrize("chip", SETS)
def test_the_kernel_passes_on_what_the_command_sets(results, chip):
    _, expected = SETS[chip]
    assert witnessed(results[f"set {chip}"], expected) == expected


@pytest.mark.parametrize("chip", RECOVERED)
def test_the_driver_restores_a_chip_through_the_kernel(results, chip):
    assert witnessed(results[f"recover {chip}"], RECOVERED[chip]) == RECOVERED[chip]


def test_scan_finds_the_kernels_adapter(results):
    (adapter,) = json.loads(results["scan"][0][1])
    assert adapter["name"] == "SMBus stub driver"
    assert [one["chips"] for one in adapter["devices"]] == [["lm3632a"], ["lm36922", "lm36923"]]


def test_flags_are_read_through_the_kernel(results):
    flags = json.loads(results["faults"][1][1])
    assert [flag for flag, raised in flags.items() if raised] == [
        "backlight_ovp",
        "thermal_shutdown",
    ]


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("no bus", "There is no I²C bus /dev/i2c-5"),
        ("absent", "Nothing answers at 0x12"),
        ("another chip", "is not an LM36274"),
        ("no permission", "No permission to open /dev/i2c-0"),
    ],
)
def test_the_kernels_errors_get_their_messages(results, case, message):
    ((code, output),) = results[case]
    assert (code, output.count("\n")) == (1, 1)
    assert message in output


def test_an_address_that_a_kernel_driver_owns_is_left_alone(results):
    _, (code, output), (_, enable) = results["owned"]
    assert (code, enable) == (1, "0x03\n")
    assert "A kernel driver owns address 0x36" in output
