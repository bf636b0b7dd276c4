"""Fetches one of Debian 12's arm64 kernels, and builds an initramfs and the virtual SoC for it."""

import lzma
import re
import shutil
from pathlib import Path

from tools.vm.host import run

FLAVOURS = {"6.1": "arm64", "6.12": "6.12-arm64"}  # as Debian names their meta-packages
BOOT_MODULES = ("virtio_pci", "virtio_blk", "crc32c_generic", "ext4", "9pnet_virtio", "9p")
BOARD_MODULES = ("governor_simpleondemand", "pwm-fan")

INIT = """#!/busybox sh
/busybox mount -t devtmpfs dev /dev
for module in /modules/*; do /busybox insmod $module; done
until /busybox mount -t ext4 /dev/vda /root; do /busybox sleep 0.2; done
/busybox mount -t 9p -o trans=virtio,version=9p2000.L,msize=512000 share /root/share
exec /busybox switch_root /root /lib/systemd/systemd
"""


def build(series: str, folder: Path) -> None:
    """Leaves `vmlinuz`, `initrd` and the unpacked packages in `folder`."""
    shutil.rmtree(folder, ignore_errors=True)
    release = _fetch(FLAVOURS[series], folder / "apt", folder / "unpacked")
    _make_initramfs(folder, release)
    shutil.copy(folder / f"unpacked/boot/vmlinuz-{release}", folder / "vmlinuz")


def build_module(folder: Path) -> Path:
    source = folder / "module"
    source.mkdir(exist_ok=True)
    shutil.copy2(Path(__file__).with_name("vsoc.c"), source)
    (source / "Kbuild").write_text("obj-m := vsoc.o\n")
    headers = next((folder / "unpacked/usr/src").glob("linux-headers-*-arm64"))
    options = ("ARCH=arm64", "CROSS_COMPILE=aarch64-linux-gnu-", "CONFIG_DEBUG_INFO_BTF_MODULES=")
    run("make", "-C", headers, f"M={source}", *options)
    return source / "vsoc.ko"


def _fetch(flavour: str, state: Path, unpacked: Path) -> str:
    """Uses apt with a state of its own, so that the host's packages are untouched."""
    (state / "lists/partial").mkdir(parents=True)
    (state / "status").touch()
    host = run("dpkg", "--print-architecture").strip()
    options = [
        f"-oDir::State::lists={state}/lists",
        f"-oDir::State::status={state}/status",
        f"-oDir::Cache={state}",
        "-oAPT::Architecture=arm64",
        "-oAPT::Architectures::=arm64",
        f"-oAPT::Architectures::={host}",
    ]
    run("apt-get", *options, "update")
    depends = run("apt-cache", *options, "depends", f"linux-headers-{flavour}")
    release = str(re.findall(r"Depends: linux-headers-(\S+)", depends)[0])
    headers = f"linux-headers-{release}"
    depends = run("apt-cache", *options, "depends", headers)
    common = re.findall(r"linux-headers-\S+-common", depends)[0]
    kbuild = re.findall(r"linux-kbuild-[^\s:]+", depends)[0]
    packages = (f"linux-image-{release}", headers, common, f"{kbuild}:{host}", "busybox-static")
    run("apt-get", *options, "download", *packages, cwd=state)
    for package in state.glob("*.deb"):
        run("dpkg-deb", "-x", package, unpacked)
    shutil.rmtree(state)
    makefile = unpacked / "usr/src" / headers / "Makefile"
    makefile.write_text(makefile.read_text().replace("/usr/src/", f"{unpacked}/usr/src/"))
    if not (unpacked / "lib/modules").exists():
        (unpacked / "lib").mkdir(exist_ok=True)
        (unpacked / "lib/modules").symlink_to("../usr/lib/modules")
    run("depmod", "-b", unpacked, release)
    return release


def _make_initramfs(folder: Path, release: str) -> None:
    tree, unpacked = folder / "initramfs", folder / "unpacked"
    for name in ("dev", "root", "modules"):
        (tree / name).mkdir(parents=True)
    shutil.copy(unpacked / "bin/busybox", tree)
    modules = (*BOOT_MODULES, *BOARD_MODULES)
    plan = run("modprobe", "-d", unpacked, "-S", release, "--show-depends", "-a", *modules)
    for order, path in enumerate(dict.fromkeys(re.findall(r"insmod (\S+)", plan))):
        code = Path(path).read_bytes()
        module = tree / f"modules/{order:02}.ko"
        module.write_bytes(lzma.decompress(code) if path.endswith(".xz") else code)
    (tree / "init").write_text(INIT)
    (tree / "init").chmod(0o755)
    names = "".join(f"{path.relative_to(tree)}\n" for path in sorted(tree.rglob("*")))
    run("cpio", "-o", "-H", "newc", "-O", folder / "initrd", cwd=tree, stdin=names)
