#!/usr/bin/env bash
# Runs the lab scenarios that /share/scenarios names in the Debian guest, and writes a line for each to /share/report.
set -u
exec >>/share/log 2>&1
cp -r /share/scripts /share/guest_lab.py /share/mrct /root/
cat >/sbin/bridge-stp <<'END'
#!/bin/sh
case $1 in b[0-9]) exit 0 ;; *) exit 1 ;; esac
END
chmod +x /sbin/bridge-stp
MRCT=/root/mrct PYTHONPATH=/root/scripts \
  xargs python3 /root/guest_lab.py </share/scenarios >>/share/report
systemctl poweroff
