"""Builds the guest on a Debian 12 host: kernel, root file system, initramfs and device tree.

Nothing of the guest's runs on the host, so packages are only unpacked, never configured.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

HOST_PACKAGES = {  # by a program that each one brings
    "qemu-system-aarch64": "qemu-system-arm",
    "mmdebstrap": "mmdebstrap",
    "aarch64-linux-gnu-gcc": "gcc-aarch64-linux-gnu",
    "fdtput": "device-tree-compiler",
    "mke2fs": "e2fsprogs",
    "cpio": "cpio",
    "depmod": "kmod",
    "make": "make",
}
GUEST_PACKAGES = "mawk,systemd,systemd-sysv,udev,dbus,kmod,passwd,procps,python3-venv,libstdc++6"
BOOT_MODULES = ("virtio_pci", "virtio_blk", "crc32c_generic", "ext4", "9pnet_virtio", "9p")
CPU_FLAGS = ("-cpu", "cortex-a72", "-smp", "4", "-m", "1024", "-nodefaults", "-nic", "none")
DMIPS_PER_MHZ = (485, 485, 1024, 1024)

INIT = """#!/busybox sh
/busybox mount -t devtmpfs dev /dev
for module in /modules/*; do /busybox insmod $module; done
until /busybox mount -t ext4 /dev/vda /root; do /busybox sleep 0.2; done
/busybox mount -t 9p -o trans=virtio,version=9p2000.L,msize=512000 share /root/share
exec /busybox switch_root /root /lib/systemd/systemd
"""
JOB_UNIT = """[Service]
ExecStart=/bin/sh /share/job
[Unit]
SuccessAction=poweroff-force
FailureAction=poweroff-force
"""


def run(*command: str | Path, cwd: Path | None = None, stdin: str | None = None) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=cwd, input=stdin, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout


def install_host_packages() -> None:
    if missing := [name for program, name in HOST_PACKAGES.items() if not shutil.which(program)]:
        run("apt-get", "update")
        run("apt-get", "install", "-y", "--no-install-recommends", *missing)


def build(folder: Path) -> None:
    """Leaves `vmlinuz`, `initrd`, `board.dtb`, `root.img` and the kernel's headers in `folder`."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    release = _fetch_kernel(folder)
    shutil.copy(folder / f"kernel/boot/vmlinuz-{release}", folder / "vmlinuz")
    _make_initramfs(folder, release)
    _make_device_tree(folder / "board.dtb")
    _make_root(folder / "root")
    run("mke2fs", "-q", "-t", "ext4", "-d", folder / "root", folder / "root.new", "2G")
    shutil.rmtree(folder / "root")
    (folder / "root.new").rename(folder / "root.img")


def build_module(folder: Path) -> Path:
    source = folder / "module"
    source.mkdir(exist_ok=True)
    shutil.copy2(Path(__file__).with_name("vsoc.c"), source)
    (source / "Kbuild").write_text("obj-m := vsoc.o\n")
    headers = next((folder / "kernel/usr/src").glob("linux-headers-*-arm64"))
    run("make", "-C", headers, f"M={source}", "ARCH=arm64", "CROSS_COMPILE=aarch64-linux-gnu-")
    return source / "vsoc.ko"


def _fetch_kernel(folder: Path) -> str:
    """Uses apt with a state of its own, so that the host's packages are untouched."""
    state, kernel = folder / "apt", folder / "kernel"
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
    depends = run("apt-cache", *options, "depends", "linux-image-arm64")
    version, series = re.findall(r"linux-image-((\d+\.\d+)\S*?)-arm64", depends)[0]
    headers = [f"linux-headers-{version}-{flavour}" for flavour in ("arm64", "common")]
    tools = [f"linux-kbuild-{series}:{host}", "busybox-static"]
    run(
        "apt-get", *options, "download", f"linux-image-{version}-arm64", *headers, *tools, cwd=state
    )
    for package in state.glob("*.deb"):
        run("dpkg-deb", "-x", package, kernel)
    shutil.rmtree(state)
    makefile = kernel / "usr/src" / headers[0] / "Makefile"
    makefile.write_text(makefile.read_text().replace("/usr/src/", f"{kernel}/usr/src/"))
    run("depmod", "-b", kernel, f"{version}-arm64")
    return f"{version}-arm64"


def _make_initramfs(folder: Path, release: str) -> None:
    tree, kernel = folder / "initramfs", folder / "kernel"
    for name in ("dev", "root", "modules"):
        (tree / name).mkdir(parents=True)
    shutil.copy(kernel / "bin/busybox", tree)
    plan = run("modprobe", "-d", kernel, "-S", release, "--show-depends", "-a", *BOOT_MODULES)
    for order, module in enumerate(dict.fromkeys(re.findall(r"insmod (\S+)", plan))):
        shutil.copy(module, tree / "modules" / f"{order:02}-{Path(module).name}")
    (tree / "init").write_text(INIT)
    (tree / "init").chmod(0o755)
    names = "".join(f"{path.relative_to(tree)}\n" for path in sorted(tree.rglob("*")))
    run("cpio", "-o", "-H", "newc", "-O", folder / "initrd", cwd=tree, stdin=names)


def _make_device_tree(path: Path) -> None:
    run("qemu-system-aarch64", "-M", f"virt,dumpdtb={path}", *CPU_FLAGS, "-display", "none")
    for cpu, dmips in enumerate(DMIPS_PER_MHZ):
        run("fdtput", "-t", "u", path, f"/cpus/cpu@{cpu}", "#cooling-cells", "2")
        run("fdtput", "-t", "u", path, f"/cpus/cpu@{cpu}", "capacity-dmips-mhz", str(dmips))


def _make_root(root: Path) -> None:
    merge_usr = 'for d in bin sbin lib; do mkdir -p "$1/usr/$d"; ln -s usr/$d "$1/$d"; done'
    # The host's proxy and date checks hold for these downloads too.
    settings = run("apt-config", "dump", "--no-empty", "Acquire").splitlines()
    inherited = [f"--aptopt={line}" for line in settings if re.search("Proxy|::Check-", line)]
    packages = ("--include=?essential", f"--include={GUEST_PACKAGES}")
    options = ("--variant=extract", "--arch=arm64", f"--setup-hook={merge_usr}", *inherited)
    run("mmdebstrap", *options, *packages, "bookworm", root)
    for name in ("passwd", "group"):
        shutil.copy(root / f"usr/share/base-passwd/{name}.master", root / "etc" / name)
    (root / "etc/machine-id").write_text("1" * 32 + "\n")
    (root / "usr/bin/awk").symlink_to("mawk")
    (root / "share").mkdir()
    units = root / "etc/systemd/system"
    (units / "multi-user.target.wants").mkdir(parents=True, exist_ok=True)
    for name in ("systemd-firstboot.service", "serial-getty@ttyAMA0.service", "getty.target"):
        (units / name).symlink_to("/dev/null")
    (units / "job.service").write_text(JOB_UNIT)
    (units / "multi-user.target.wants/job.service").symlink_to("../job.service")
    library = root / "usr/lib/python3.11"
    run(sys.executable, "-m", "compileall", "-q", "-s", root, "-p", "/", library)
