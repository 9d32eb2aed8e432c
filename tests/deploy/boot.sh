#!/usr/bin/env bash
# Becomes systemd, on a throwaway copy of this machine. booted_host.py runs it in new namespaces.
set -euo pipefail
(($$ == 1)) || { echo "This must be the first process of a new PID namespace." >&2; exit 1; }
scratch=$1 python_home=$2 dependencies=$3 checkout=$4 python=$5
root=$scratch/root
umask 022

mount -t tmpfs scratch "$scratch"
mkdir "$scratch"/{root,changes,work}
mount -t overlay root -o "lowerdir=/,upperdir=$scratch/changes,workdir=$scratch/work" "$root"
for own in dev run tmp opt etc/systemd/system; do
    mount -t tmpfs -o mode=755 "$own" "$root/$own"
done
chmod 1777 "$root/tmp"
mount -t proc proc "$root/proc"
mount --bind -o ro "$root/proc/sys" "$root/proc/sys"
mount -t sysfs -o ro sysfs "$root/sys"
mount -t cgroup2 cgroup2 "$root/sys/fs/cgroup"
cp -a /dev/{null,zero,full,random,urandom,tty} "$root/dev/"
mkdir "$root"/dev/{pts,shm}
mount -t devpts -o newinstance devpts "$root/dev/pts"
ln -s pts/ptmx "$root/dev/ptmx"
# The service cannot see home folders, which is where these often are.
mkdir "$root"/opt/{python,dependencies,checkout} "$root/run/old"
mount --bind -o ro "$python_home" "$root/opt/python"
mount --bind -o ro "$dependencies" "$root/opt/dependencies"
cp -r "$checkout"/{controller,deploy,policies,sim_harness,waveless} "$root/opt/checkout" \
    --preserve=timestamps
chmod -R a+rX "$root/opt/checkout"
cd "$root"
pivot_root . run/old
umount --lazy /run/old

# A machine that runs waveless itself must look like a new one.
rm -rf /etc/waveless /var/lib/waveless /usr/local/bin/waveless /var/log/journal \
    /etc/mosquitto/{conf.d/*,waveless.*} /var/lib/mosquitto/*
sed -i '/^waveless:/d' /etc/{passwd,shadow,group,gshadow}

# In place of `pip install`, which would need the network.
if [[ $python_home != /usr ]]; then
    echo /opt/python/lib >/etc/ld.so.conf.d/00-python.conf
    ldconfig
fi
"/opt/python/bin/$python" -m venv --without-pip /opt/waveless
printf '/opt/%s\n' checkout dependencies >"/opt/waveless/lib/$python/site-packages/waveless.pth"
printf '#!/opt/waveless/bin/python\nfrom waveless.cli import main\nmain()\n' \
    >/opt/waveless/bin/waveless
chmod +x /opt/waveless/bin/waveless

# Only these units exist, so none of the machine's own services starts.
units=/etc/systemd/system
cp /lib/systemd/system/{mosquitto.service,systemd-journald.{service,socket}} $units
for target in sysinit basic multi-user; do
    printf '[Unit]\nDefaultDependencies=no\n' >$units/$target.target
done
printf '%s\n' >$units/booted.service '[Unit]' Requires=systemd-journald.service \
    After=systemd-journald.service '[Service]' Type=oneshot 'ExecStart=/bin/echo booted' \
    StandardOutput=file:/run/booted
mkfifo /run/booted
cat /run/booted &
exec env -i container=waveless-test SYSTEMD_UNIT_PATH=$units SYSTEMD_GENERATOR_PATH=/run/none \
    setpriv --bounding-set -sys_boot,-sys_module,-sys_time,-sys_rawio,-syslog \
    /lib/systemd/systemd --unit=booted.service
