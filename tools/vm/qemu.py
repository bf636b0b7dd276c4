"""Boots the guest, which runs /share/job and powers off."""

import subprocess
from pathlib import Path

from tools.vm.image import CPU_FLAGS

# One instruction is one nanosecond, so a busy host makes the run longer and changes little else.
# It also gives the guest's PMU an instruction counter.
CLOCK_FLAGS = ("-accel", "tcg,thread=single", "-icount", "shift=0")
KERNEL_OPTIONS = "console=ttyAMA0 quiet panic=-1 systemd.unit=multi-user.target"


def boot(guest: Path, share: Path) -> subprocess.Popen[bytes]:
    """What the guest writes to its disk is thrown away."""
    return subprocess.Popen(
        [
            *("qemu-system-aarch64", "-M", "virt", *CPU_FLAGS, *CLOCK_FLAGS),
            *("-display", "none", "-no-reboot", "-serial", f"file:{share}/console.log"),
            *("-kernel", guest / "vmlinuz", "-initrd", guest / "initrd"),
            *("-dtb", guest / "board.dtb", "-append", KERNEL_OPTIONS),
            *("-drive", f"file={guest}/root.img,format=raw,if=virtio,snapshot=on"),
            *("-virtfs", f"local,path={share},mount_tag=share,security_model=none"),
        ],
        stdin=subprocess.DEVNULL,
    )
