# shellcheck shell=bash disable=SC2016,SC2154
# The offline bundle, the real installer, and step 1 of the manual, which ends in a reboot.
echo 'dtparam=audio=on' >/boot/firmware/config.txt
cat >/usr/local/bin/describe-site <<'END'
#!/bin/sh
sed -i -e 's/^type = "ads1115"/type = "adxl355"/' -e '/^preset =/d' -e '/^address =/d' \
    -e 's/^stop = { pin = 17 }/stop = { pin = 17, feedback_pin = 12 }/' "$@"
END
chmod +x /usr/local/bin/describe-site
export SUDO_EDITOR=/usr/local/bin/describe-site

cd /home/pi || exit
as_pi 'tar xf quakegate-*-aarch64.tar.gz'
cd quakegate-*-aarch64 || exit
cp -R /srv/kernels . # as from a larger board
manual 1 '$d'
expect 'config.txt has the bus and the pins' 'grep -q spi=on /boot/firmware/config.txt && grep -q op,dl /boot/firmware/config.txt'
expect 'the kernels are kept with the release' 'diff -r /srv/kernels /opt/quakegate/current/kernels'
expect 'the daily look at the kernels runs, and finds nothing to do' \
    'systemctl start quakegate-kernels && systemctl is-active quakegate-kernels.timer && [[ ! -e /var/lib/quakegate/kernels ]] && journalctl --sync && journalctl -u quakegate-kernels | grep "are compiled"'
say 'done'
manual 1 '$!d'
