# shellcheck shell=bash disable=SC2016,SC2034,SC2154
# The rest of the manual on an ADXL355; then an earthquake, a kill, a freeze, and a power cut while latched.
expect 'it arms at boot' '((contact && healthy))' 90 || finish
count_to_arm ADXL355

turn_the_sensor() {
    local face
    for face in '2 1' '2 -1' '0 1' '0 -1' '1 1' '1 -1'; do
        until read -r line || return; echo "$line" >/dev/ttyAMA0; [[ $line == *'press Enter.' ]]; do :; done
        header up "$face"
        echo
    done
    cat >/dev/ttyAMA0
}
mkfifo /run/board/{prompts,enter}
turn_the_sensor </run/board/prompts >/run/board/enter &
manual 2 2>/run/board/prompts </run/board/enter
header up 2 1
pause 30 # step 3, the bolts
manual 4 '$d'
expect 'check passes the self-test, the contact and the timer relay' \
    '(($(grep -cE "^PASS +(self_test|relay stop|timer|kernels|last_boot|services quakegate-page)" $printed) == 6))'
manual 4 '$!d'
expect 'it starts with stop latched' '((healthy && !stop))' 30
manual 5
manual 7
expect 'the manual ends with trains running' 'grep -q "^PASS *gateway *RUN" $printed && ((contact))'
expect 'the sampling loop has real-time priority' 'ps -Lo cls -p "$(main_pid)" | grep -q FF'
count_at_rest ADXL355

earthquake ADXL355
pause 60 # the window of RI
reset

# The heartbeat is left high, where pulling it low would be one more edge for the timer relay.
for signal in KILL STOP; do
    pid=$(main_pid)
    until pins; ((heartbeat && now_ms - beat_ms < 30)); do pause 0.01; done
    kill -$signal "$pid"
    last_beat_ms=$beat_ms
    pause 0.5
    expect "after SIG$signal the contact is open within 0.5 s" '((!contact))'
    expect 'the relays are de-energised' '((!stop && !healthy))' 10
    expect 'de-energising has given the timer relay no edge' '((beat_ms == last_beat_ms))'
    expect 'the heartbeat comes back' '((beat_ms != last_beat_ms))' 30
    first_beat_ms=$beat_ms
    pause 0.3
    expect 'its first edge came from the running loop, and not from the start' '((beat_ms != first_beat_ms))'
    expect 'trains run again by themselves' '((contact))' 30
    say "figure SIG$signal: trains ran again after $((stop_ms - last_beat_ms)) ms"
done

earthquake ADXL355
expect 'nothing was compiled' '! has_compiled'
say 'done'
say 'cut the power'
pause 60
