#!/bin/sh
# Gives each part of the stack a random password, once, in a volume that only that part mounts.
set -eu

install -m 600 -o mosquitto -g mosquitto /deploy/mosquitto/acl /etc/mosquitto/slotprice/acl
for secret in daemon/slotprice buyers/research buyers/builds; do
  sh /deploy/mosquitto/add-user.sh "${secret#*/}" "/run/secrets/$secret"
done
admin=/run/secrets/grafana/admin
[ -s "$admin" ] || head -c 24 /dev/urandom | base64 >"$admin"
# Each image has a user of its own.
chmod 644 /run/secrets/*/*
