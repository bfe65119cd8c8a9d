#!/bin/sh
# Lets a user into the broker. Its password is read from the file, which is first filled with a
# random one if it is missing. Mosquitto sees the change at its next start or reload.
set -eu

if [ $# -ne 2 ]; then
  echo "usage: $0 NAME PASSWORD_FILE" >&2
  exit 2
fi
name=$1 secret=$2 passwords=/etc/mosquitto/slotprice/passwords
case $name in
  "" | -* | *[!A-Za-z0-9_.-]*)
    echo "$0: a name is letters, digits, '_', '.' or '-', and does not start with '-'" >&2
    exit 2
    ;;
esac

umask 077
[ -s "$secret" ] || head -c 24 /dev/urandom | base64 >"$secret"
password=$(cat "$secret")
touch "$passwords"
# On standard input, since every user of the machine can see a command's arguments.
printf '%s\n%s\n' "$password" "$password" | mosquitto_passwd "$passwords" "$name" >/dev/null
chown mosquitto:mosquitto "$passwords"
