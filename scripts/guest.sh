#!/usr/bin/env bash
# A Debian guest with systemd and Debian's own kernel, under QEMU's software emulation. It has no way out.
#
#   scripts/guest.sh build        makes the image in target/guest. It needs root and mmdebstrap.
#   scripts/guest.sh run FOLDER [SPEED...]
#                                 boots a fresh copy, which sees FOLDER as /share and runs /share/main.sh at each boot.
#
# Each speed, in Mbit/s, gives the guest a cable between two network cards of its own: eth0 and eth1, then eth2 and eth3,
# and so on. All that passes through cable N goes to FOLDER/cableN.pcap.
#
# That script may reboot the guest, and ends the run by powering it off. The console goes to FOLDER/console.log.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
home=${CARGO_TARGET_DIR:-$repository/target}/guest

# The guest has the host's release of Debian, so that it can run a program that was built on the host.
release() {
  sed -n 's/^VERSION_CODENAME=//p' /etc/os-release
}

mirror() {
  # shellcheck disable=SC2016 # The field is for apt to expand.
  apt-get indextargets --format '$(REPO_URI)' "Codename: $(release)" 'Origin: Debian' | sed -n 1p
}

build() {
  local root=$home/root
  rm -rf "$home"
  mkdir -p "$home"
  mmdebstrap --quiet --variant=apt \
    --include=systemd-sysv,udev,dbus,linux-image-amd64,nftables,iproute2,iputils-ping,python3,wireguard-tools,ifupdown2 \
    --essential-hook="mkdir -p \"\$1/etc/initramfs-tools/conf.d\"" \
    --essential-hook="echo MODULES=list > \"\$1/etc/initramfs-tools/conf.d/small\"" \
    --essential-hook="printf 'virtio_pci\nvirtio_blk\next4\ncrc32c_generic\n' > \"\$1/etc/initramfs-tools/modules\"" \
    --dpkgopt=force-confold \
    "$(release)" "$root" "$(mirror)"
  mkdir "$root/share"
  printf '/dev/vda / ext4 defaults 0 0\nshare /share 9p trans=virtio 0 0\n' >"$root/etc/fstab"
  cat >"$root/etc/systemd/system/guest-main.service" <<'END'
[Unit]
Description=Run the script that the host has shared
After=multi-user.target
RequiresMountsFor=/share

[Service]
ExecStart=/bin/bash /share/main.sh
END
  # A test that wants ifupdown2 enables it, and the others need not wait for it.
  systemctl --quiet --root "$root" disable networking
  mkdir -p "$root/etc/systemd/system/multi-user.target.wants"
  ln -s ../guest-main.service "$root/etc/systemd/system/multi-user.target.wants"
  cp "$root"/boot/vmlinuz-* "$home/kernel"
  cp "$root"/boot/initrd.img-* "$home/initrd"
  mke2fs -q -t ext4 -d "$root" "$home/disk.new" 1500M
  mv "$home/disk.new" "$home/disk"
  rm -rf "$root"
}

run() {
  local folder speed end cable=0 cables=()
  folder=$(realpath "$1")
  for speed in "${@:2}"; do
    for end in "$((2 * cable))" "$((2 * cable + 1))"; do
      cables+=(-netdev "hubport,id=end$end,hubid=$cable" -device "virtio-net-pci,netdev=end$end,speed=$speed,romfile=")
    done
    cables+=(-object "filter-dump,id=dump$cable,netdev=end$end,maxlen=64,file=${folder//,/,,}/cable$cable.pcap")
    cable=$((cable + 1))
  done
  # QEMU takes a single comma for the end of an option's value.
  exec timeout 1200 qemu-system-x86_64 -accel tcg -m 1024 -nic none -display none -monitor none \
    -kernel "$home/kernel" -initrd "$home/initrd" -append 'root=/dev/vda rw console=ttyS0 quiet mitigations=off net.ifnames=0' \
    -drive "file=${home//,/,,}/disk,format=raw,if=virtio,snapshot=on" \
    -virtfs "local,path=${folder//,/,,},mount_tag=share,security_model=none" \
    -serial "file:$folder/console.log" "${cables[@]}"
}

case "${1:-} $#" in
  "build 1") build ;;
  "run "[2-9]) run "${@:2}" ;;
  *)
    echo "usage: $0 build | run FOLDER [SPEED...]" >&2
    exit 2
    ;;
esac
