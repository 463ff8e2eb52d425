#!/bin/bash
# Builds a 2 MB Linux, which boots in a twentieth of the stock kernel's instructions, as DIR/Image.
#
#     tinyconfig.sh DIR
#
# The source is Debian's package, unmodified, which apt downloads without root. The build needs bc,
# bison, flex, make, gcc and gcc-riscv64-linux-gnu, and takes about four CPU-minutes.
set -euo pipefail
[ $# = 1 ] || { echo "usage: $0 DIR" >&2; exit 2; }
mkdir -p "$1"
image=$(realpath "$1")/Image
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

package=$(apt-cache depends linux-source | grep -om1 'linux-source-[0-9.]*')
apt-get download -qq "$package"
dpkg-deb --fsys-tarfile ./*.deb | tar -xO "./usr/src/$package.tar.xz" | tar -xJ --strip-components=1

export ARCH=riscv CROSS_COMPILE=riscv64-linux-gnu-
export KBUILD_BUILD_USER=jass KBUILD_BUILD_HOST=jass KBUILD_BUILD_TIMESTAMP=1970-01-01
make -s tinyconfig >/dev/null
for option in 64BIT MMU SMP FPU RISCV_ISA_C NONPORTABLE PRINTK TTY UNIX98_PTYS SERIAL_8250 \
    SERIAL_8250_CONSOLE SERIAL_OF_PLATFORM BLK_DEV_INITRD BINFMT_ELF BINFMT_SCRIPT MULTIUSER FUTEX \
    POSIX_TIMERS FILE_LOCKING SHMEM TMPFS PROC_FS SYSFS DEVTMPFS NO_HZ_IDLE HIGH_RES_TIMERS SLUB; do
    scripts/config --enable "$option"
done
scripts/config --disable EFI --disable VT --disable SLOB --set-val NR_CPUS 64
make -s olddefconfig
make -s -j"${JOBS:-$(nproc)}" Image
cp arch/riscv/boot/Image "$image"
