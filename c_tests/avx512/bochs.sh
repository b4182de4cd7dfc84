#!/usr/bin/env bash
# bochs.sh FOLDER COMMAND: runs a shell command among the files of the folder, on an Ice Lake that Bochs
# emulates, and passes on its output, errors and status. Programs must be static, and run some 200
# times slower than they would here.
#
# It needs Debian's bochs, bochs-term, bochsbios, vgabios, isolinux, syslinux-common, xorriso, cpio and
# busybox-static. BOCHS_KERNEL names a Linux kernel; otherwise Debian's is downloaded, once.
set -euo pipefail
folder=$(realpath "$1") command=$2
cache=${XDG_CACHE_HOME:-$HOME/.cache}/sparsample-vmlinuz
kernel=$(realpath -m "${BOCHS_KERNEL:-$cache}")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# Unpacked, since installing it would change how this machine boots.
if [ -z "${BOCHS_KERNEL:-}" ] && [ ! -e "$kernel" ]; then
    package=$(apt-cache show --no-all-versions linux-image-cloud-amd64 | sed -n 's/^Depends: \([^ ,]*\).*/\1/p')
    apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$package"
    dpkg-deb -x ./*.deb package
    install -D package/boot/vmlinuz-* "$kernel.$$"
    mv "$kernel.$$" "$kernel"
fi

# The guest has a serial port for each of: the kernel's log, the output, the errors and the status.
mkdir guest guest/dev disc
cp -r "$folder" guest/work
cp /bin/busybox guest
printf '%s\n' "$command" >guest/command
cat >guest/init <<'INIT'
#!/busybox sh
/busybox mount -t devtmpfs none /dev
cd /work
/busybox sh -e /command >/dev/ttyS1 2>/dev/ttyS2
echo $? >/dev/ttyS3
INIT
chmod +x guest/init
(cd guest && find . | cpio --create --format=newc --quiet) >disc/guest

# The end of init is a panic, as is any crash of the kernel. These options make that a triple fault,
# at which Bochs stops. No test needs the cleared features, which Linux may trip over in Bochs 2.7.
options=(initrd=guest console=ttyS0 loglevel=1 panic=-1 reboot=triple mitigations=off cryptomgr.notests
    'clearcpuid=fsrm,pku,xsavec,xsaves')
echo "default linux ${options[*]}" >disc/isolinux.cfg
cp "$kernel" disc/linux
cp /usr/lib/ISOLINUX/isolinux.bin /usr/lib/syslinux/modules/bios/ldlinux.c32 disc
xorriso -report_about SORRY -as mkisofs -o disc.iso -b isolinux.bin -no-emul-boot -boot-load-size 4 \
    -boot-info-table disc 2>xorriso.log || { cat xorriso.log >&2; exit 125; }

cat >machine <<'MACHINE'
cpu: model=corei7_icelake_u, ips=100000000, reset_on_triple_fault=0
megs: 512
clock: sync=none
ata0-master: type=cdrom, path=disc.iso, status=inserted
boot: cdrom
com1: enabled=1, mode=file, dev=console
com2: enabled=1, mode=file, dev=output
com3: enabled=1, mode=file, dev=errors
com4: enabled=1, mode=file, dev=status
display_library: term
sound: driver=dummy
speaker: enabled=0
log: log
panic: action=fatal
MACHINE
touch console output errors status log
# Debian's Bochs starts in its debugger.
printf 'continue\nquit\n' >debugger
# A hang is stopped by the processor time that it takes, which other load does not add to.
(ulimit -t "${BOCHS_CPU_SECONDS:-1800}" && TERM=vt100 bochs -q -f machine -rc debugger) </dev/null &>screen || true

tr -d '\r' <output
tr -d '\r' <errors >&2
[ -s status ] || { echo "Bochs stopped before the command did"; tail -n 20 console log screen; exit 125; } >&2
exit "$(tr -d '\r' <status)"
