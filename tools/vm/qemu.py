"""Boots the guest, which runs /share/job and powers off."""

import subprocess
from pathlib import Path

from tools.vm.host import run

QEMU = "qemu-system-aarch64"
MACHINE_FLAGS = ("-cpu", "cortex-a72", "-smp", "4", "-m", "1024", "-nodefaults", "-nic", "none")
# One instruction is one nanosecond, so a busy host makes the run longer and changes little else.
# It also gives the guest's PMU an instruction counter.
CLOCK_FLAGS = ("-accel", "tcg,thread=single", "-icount", "shift=0")
KERNEL_OPTIONS = "console=ttyAMA0 quiet panic=-1 systemd.unit=multi-user.target"
# Random addresses make QEMU translate each program anew, and page table isolation flushes its TLB.
KERNEL_OPTIONS += " norandmaps nokaslr mitigations=off init_on_alloc=0"


def _make_device_tree(path: Path) -> None:
    run(QEMU, "-M", f"virt,dumpdtb={path}", *MACHINE_FLAGS, "-display", "none")
    source = run("dtc", "-q", "-I", "dtb", "-O", "dts", path)
    source += Path(__file__).with_name("vsoc.dts").read_text()
    run("dtc", "-q", "-I", "dts", "-O", "dtb", "-o", path, stdin=source)


def boot(kernel: Path, image: Path, share: Path) -> subprocess.Popen[bytes]:
    """What the guest writes to its disk is thrown away."""
    _make_device_tree(share / "board.dtb")
    return subprocess.Popen(
        [
            *(QEMU, "-M", "virt", *MACHINE_FLAGS, *CLOCK_FLAGS),
            *("-display", "none", "-no-reboot", "-serial", f"file:{share}/console.log"),
            *("-kernel", kernel / "vmlinuz", "-initrd", kernel / "initrd"),
            *("-dtb", share / "board.dtb", "-append", KERNEL_OPTIONS),
            *("-drive", f"file={image},format=raw,if=virtio,snapshot=on"),
            *("-virtfs", f"local,path={share},mount_tag=share,security_model=none"),
        ],
        stdin=subprocess.DEVNULL,
    )
