#!/bin/bash
# Runs in the guest, as root, ahead of each step. Pins are read from the kernel, never from the gateway.
# shellcheck disable=SC2016,SC2034,SC2154 # conditions are evaluated later, and /proc/header sets variables
readonly config=/etc/quakegate/quakegate.toml status_file=/run/quakegate/status.json
exec {never}<> <(:)

say() { echo "board: $*"; }
header() { echo "$*" >/proc/header; }
pins() { read -r line </proc/header && eval "$line"; }
pause() { read -rt "$1" -u "$never" || true; } # far cheaper than a process
main_pid() { systemctl show -P MainPID quakegate; }
status_has() { read -r line <$status_file; [[ $line == *"$1"* ]]; } 2>/dev/null
has_compiled() { [[ -e /run/quakegate/compiling ]]; }

# expect WHAT CONDITION [SECONDS]: the condition holds now, or within that time.
expect() {
    local deadline_ms
    pins
    deadline_ms=$((now_ms + ${3:-0} * 1000))
    until eval "$2"; do
        if ((now_ms >= deadline_ms)); then
            say "FAIL $1"
            cat /proc/header
            tr -s ' ' <$status_file
            journalctl --no-pager --lines 40
            return 1
        fi
        pause 0.1
        pins
    done
    say "pass $1"
}

as_pi() {
    echo "\$ $1" >&2
    HOME=/home/pi USER=pi setpriv --reuid pi --regid pi --init-groups bash -c "$1"
}

# manual STEP [SED_SCRIPT]: the commands of that step in docs/install.md. Their output is also kept in $printed.
readonly printed=/run/board/printed
manual() {
    local command commands
    mapfile -t commands < <(sed "${2-}" "/run/board/manual-$1")
    ((${#commands[@]})) || say "FAIL the manual has no commands in step $1"
    for command in "${commands[@]}"; do
        as_pi "$command" | tee $printed
        expect "manual, step $1: $command" "((${PIPESTATUS[0]} == 0))"
    done
}

earthquake() {
    expect "before the earthquake on the $1, trains may run" '((contact))'
    local began_ms=$now_ms
    header shake 60 3
    expect "an earthquake on the $1 opens stop" '((!stop && healthy && timer))' 3
    say "figure $1: stop opened $((stop_ms - began_ms)) ms after the ground began to move"
    pause 3
    expect "it is latched" 'status_has "\"cause\": \"shaking\""' 30
}

# It is refused until the indices have died down.
reset() {
    expect "reset closes stop" 'as_pi "sudo quakegate reset" || ! pause 10' 90
    expect "trains may run again" '((contact))' 2
}

# The sampling process's processor time. With time counted in instructions, a nanosecond is one of them.
instructions() {
    local file ns rest total=0
    for file in /proc/"$1"/task/*/schedstat; do
        read -r ns rest <"$file"
        total=$((total + ns))
    done
    echo $total
}

service_instructions() { awk '$1 == "usage_usec" { print $2 "000" }' /sys/fs/cgroup/system.slice/quakegate.service/cpu.stat; }

count_to_arm() { say "figure $1: $(($(instructions "$(main_pid)") / 1000000)) million instructions to arm"; }

# Waits until the workers have started, which is when the service uses under half of the processor.
settle() {
    local before=0 now
    while now=$(service_instructions) && ((now - before > 1000000000)); do
        before=$now
        pause 2
    done
}

count_at_rest() {
    local pid own all from_ms
    settle
    pid=$(main_pid) own=$(instructions "$pid") all=$(service_instructions)
    pins
    from_ms=$now_ms
    pause 10
    own=$(($(instructions "$pid") - own)) all=$(($(service_instructions) - all))
    pins
    say "figure $1: $((own / (now_ms - from_ms) / 1000)) million instructions a second at rest," \
        "$((all / (now_ms - from_ms) / 1000)) million with the workers"
}

finish() {
    say 'done'
    systemctl poweroff --force
}
