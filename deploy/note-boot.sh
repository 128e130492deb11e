#!/bin/sh
# Keeps a log of how each boot ended, since the journal may not outlive one. Usage: note-boot.sh start|stop
# A line has the format's version, the time, one of boot, shutdown and crash, and then some words.
set -eu
log=/var/lib/quakegate/boots.log
sys=${SYSFS:-/sys}
read -r boot </proc/sys/kernel/random/boot_id

note() { echo "1 $(date +%Y-%m-%dT%H:%M:%S%z) $*" >>"$log"; }

cause() {
    # A Pi's firmware passes on its reset register, in which 0x20 is the watchdog and 0x1000 is power-on.
    reset=$(od -An -tu4 --endian=big "$sys/firmware/devicetree/base/chosen/bootloader/rsts" 2>/dev/null || echo 0)
    watchdog=$(cat "$sys/class/watchdog/watchdog0/bootstatus" 2>/dev/null || echo 0)
    if [ $(((reset | watchdog) & 0x20)) != 0 ]; then
        echo "the watchdog reset the computer, after a hang or a panic"
    elif [ $((reset & 0x1000)) != 0 ]; then
        echo "the power was cut"
    else
        echo "it ended with no shutdown: a power cut, or a reset that left no trace"
    fi
}

last=$(tail -n 1 "$log" 2>/dev/null || true)
case $1:$last in
start:*" boot $boot") exit ;;
start:*" boot "*) note crash "$(cause)" ;;
esac
if [ "$1" = start ]; then
    note boot "$boot"
elif [ "$(systemctl is-system-running || true)" = stopping ]; then # and not just this unit
    note shutdown "it was shut down in good order"
fi
[ -f "$log" ] || exit 0
if [ "$(wc -l <"$log")" -gt 2000 ]; then
    tail -n 1000 "$log" >"$log.new" && sync "$log.new" && mv "$log.new" "$log"
fi
sync "$log"
