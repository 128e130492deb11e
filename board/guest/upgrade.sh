# shellcheck shell=bash disable=SC2016,SC2034,SC2154
# A site on the last release, latched by an earthquake, upgrades to this one and rolls back.
runs() { [[ $(tr '\0' ' ' <"/proc/$(main_pid)/cmdline") == "/opt/quakegate/releases/$1/"* ]]; }
is_latched() { status_has '"cause": "shaking"' && ((healthy && !stop && !stop_rises)); }

# Both releases are already built, this one by the step before. Each is put back where its installer finds it.
new=$(basename "$(readlink /opt/quakegate/current)") old=$(basename /srv/last/releases/*)
systemctl stop quakegate quakegate-page
mv "/opt/quakegate/releases/$new" /srv/
expect 'it uninstalls' '/home/pi/quakegate-*-aarch64/deploy/install.sh --uninstall && ! ls /etc/systemd/system/quakegate*'
rm -rf /var/lib/quakegate/* /run/quakegate
mkdir /opt/quakegate
mv /srv/last/releases /opt/quakegate/
cp -R /srv/last/kernels /var/lib/quakegate/
chown -R quakegate: /var/lib/quakegate
export NUMBA_CPU_NAME=generic # as its kernels were compiled
systemctl set-environment NUMBA_CPU_NAME=generic
echo 'Defaults env_keep += NUMBA_CPU_NAME' >/etc/sudoers.d/numba

# Compiling would take far over 20 s of the processor. The clock is no measure: it leaps while a disk is read.
expect 'the last release installs' 'prlimit --cpu=20 /srv/last/bundle/deploy/install.sh' || finish
systemctl start --no-block quakegate
expect 'it arms' '((contact)) && runs "$old"' 60 || finish
earthquake 'ADXL355 of the last release'
header forget

mv "/srv/$new" /opt/quakegate/releases/
touch "/opt/quakegate/releases/$new/pyvenv.cfg" # as if it were built now, after the last release's kernels
cd /home/pi || exit
expect 'the upgrade succeeds' 'as_pi "sudo quakegate-*-aarch64/deploy/install.sh"'
expect 'the new release runs, and stop has stayed open' 'runs "$new" && is_latched && ! has_compiled'
expect 'the roll-back succeeds, in less time than compiling takes' \
    'as_pi "sudo prlimit --cpu=20 /opt/quakegate/current/deploy/install.sh --rollback"'
expect 'the last release runs, and stop has stayed open' 'runs "$old" && is_latched'
reset
finish
