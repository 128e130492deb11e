# shellcheck shell=bash disable=SC2016,SC2154
# After the power cut, on another model's processor. It panics, and the watchdog boots it read-only.
last_boot() { grep ' crash ' /var/lib/quakegate/boots.log | tail -n 1; }

after_the_power_cut() {
    systemctl stop quakegate-page
    expect 'the card arms on the processor of a Pi 5, with no compiling' '((healthy)) && ! has_compiled' 90 || finish
    expect "the earthquake's latch has outlived the power cut" 'status_has "\"cause\": \"shaking\""' 30
    expect 'stop has never closed' '((!stop && !stop_rises))'
    expect 'the power cut is logged' 'last_boot | grep "power cut"'
    header sag
    expect 'a sagging supply is warned of' 'status_has under_voltage' 10

    sed -i -e 's/^type = "adxl355"/type = "ads1115"/' -e '/^offset_gal/d' -e '/^gain/d' "$config"
    sed -i '\#/dev/vd[ab]#s/defaults/ro/' /etc/fstab
    sync
    expect 'the hardware watchdog is running' '[[ $(</sys/class/watchdog/watchdog0/state) == active ]]' || finish
    echo c >/proc/sysrq-trigger
}

page_answers() {
    local reply
    exec 7<>/dev/tcp/127.0.0.1/8080 || return
    printf 'GET /metrics HTTP/1.0\r\nHost: localhost\r\n\r\n' >&7
    reply=$(cat <&7)
    [[ $reply == 'HTTP/1.1 200'*quakegate_* ]]
} 2>/dev/null

after_the_panic() {
    expect 'the root is read-only' '! touch /var/tmp/probe'
    expect 'it arms on a read-only root' '((healthy))' 90 || finish
    count_to_arm ADS1115
    expect 'the watchdog is logged as the cause' 'last_boot | grep watchdog' 10
    expect 'the page is served' 'page_answers || ! pause 1' 60
    count_at_rest ADS1115

    systemctl stop quakegate quakegate-page
    expect 'the data folder is read-only' 'mount -o remount,ro /var/lib/quakegate'
    systemctl start --no-block quakegate
    expect 'it arms on a read-only data folder, with no compiling' '((healthy)) && ! has_compiled' 30
    settle
    reset
    earthquake ADS1115
    finish
}

if grep -q ' ext4 ro' /etc/fstab; then after_the_panic; else after_the_power_cut; fi
