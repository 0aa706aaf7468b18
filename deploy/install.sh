#!/usr/bin/env bash
# Installs this checkout as a systemd service. Run it again to upgrade: the config and the learned
# state are kept, and the running version is replaced only once the new one accepts the config.
# With DESTDIR set, it writes below that folder and changes nothing else.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/.." && pwd)
root=${DESTDIR:-}
home=$root/opt/cellgauge
config=$root/etc/cellgauge/cellgauge.toml
if [[ -z $root ]] && ((EUID != 0)); then
  echo "Run this with sudo." >&2
  exit 2
fi

umask 022
install -d "$home" "$root/etc/cellgauge" "$root/etc/sysctl.d" "$root/etc/systemd/system" \
  "$root/usr/local/bin"
venv=$(mktemp -d "$home/venv-XXXXXX")
trap 'rm -rf "$venv"' EXIT
chmod 755 "$venv"
[[ -n $root ]] || "$checkout/deploy/ensure-compiler.sh"
python3 -m venv "$venv"
"$venv/bin/pip" install --quiet --disable-pip-version-check \
  --constraint "$checkout/requirements.lock" "$checkout"
if [[ -e $config ]]; then
  "$venv/bin/cellgauge" check --config "$config" --seconds 0
fi
trap - EXIT
previous=$(readlink "$home/current" || true)
ln -sfn "$venv" "$home/current"
ln -sfn "$home/current/bin/cellgauge" "$root/usr/local/bin/cellgauge"

install -m 644 "$checkout"/deploy/systemd/*.service "$root/etc/systemd/system/"
# Room for several seconds of a full bus, which the daemon asks for.
echo "net.core.rmem_max = 8388608" >"$root/etc/sysctl.d/60-cellgauge.conf"

if [[ -z $root ]]; then
  id cellgauge >/dev/null 2>&1 ||
    useradd --system --home-dir /var/lib/cellgauge --shell /usr/sbin/nologin cellgauge
  install -d -o cellgauge -g cellgauge -m 750 /var/lib/cellgauge
  sysctl --quiet --load /etc/sysctl.d/60-cellgauge.conf
  systemctl daemon-reload
  if [[ -e $config ]]; then
    systemctl enable cellgauge
    systemctl restart cellgauge
  fi
fi
if [[ $previous == "$home"/venv-* ]]; then
  rm -rf "$previous"
fi

if [[ -e $config ]]; then
  echo "Installed $("$venv/bin/cellgauge" --version)."
else
  echo "Installed. Write $config with \`cellgauge init\`, then run this again to start the service."
fi
