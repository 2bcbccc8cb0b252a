# Sourced by test-debian and test-windows, which work inside a bare Debian built with debootstrap.

# Usage: bare_debian RELEASE [FOLDER]. Sets $root to the system's folder. A FOLDER that is named is
# kept and used again; any other is removed when the script ends. The caller has just changed to
# the checkout, so a relative FOLDER starts from the folder before.
bare_debian() {
  [ "$(id -u)" -eq 0 ] || { echo "$(basename "$0"): run this as root" >&2; exit 2; }
  command -v debootstrap >/dev/null || { apt-get update; apt-get install -y debootstrap; }

  kept=${2:-}
  root=$(cd "$OLDPWD" && realpath -m -- "${kept:-$(mktemp -d)}")
  refuse_unfit_folder
  trap leave_debian EXIT

  [ -e "$root/etc/debian_version" ] || debootstrap --variant=minbase "$1" "$root" >/dev/null
  chmod 755 "$root"
  mount -t proc proc "$root/proc"
  share_network
}

# The scripts install into the folder and remove files in it, so it must hold nothing else.
refuse_unfit_folder() {
  local checkout problem=
  checkout=$(pwd -P)
  if [[ $kept == -* ]]; then
    problem="it takes no options; the top of this script gives its usage"
  elif [[ $checkout/ == "${root%/}"/* || $root/ == "$checkout"/* ]]; then
    problem="$root must lie apart from the checkout"
  elif [ ! -e "$root/etc/debian_version" ] && [ -n "$(ls -A "$root" 2>/dev/null)" ]; then
    problem="$root has other files; name a new or an empty folder"
  fi
  [ -z "$problem" ] || { echo "$(basename "$0"): $problem" >&2; exit 2; }
}

leave_debian() {
  umount "$root/proc" 2>/dev/null || true
  [ -n "$kept" ] || rm -rf --one-file-system "$root"
}

# The bare system must reach the network as this one does, through any proxy or mirror.
share_network() {
  for file in /etc/resolv.conf /etc/hosts /etc/pip.conf; do
    [ ! -e "$file" ] || cp -L "$file" "$root$file"
  done
  certificates=()
  for name in PIP_CERT SSL_CERT_FILE REQUESTS_CA_BUNDLE CURL_CA_BUNDLE; do
    if [ -n "${!name:-}" ]; then
      cp -L "${!name}" "$root/$name.pem"
      certificates+=("$name=/$name.pem")
    fi
  done
}

# Runs a command inside the bare system, without this one's Python and R.
in_debian() {
  env -u R_HOME -u VIRTUAL_ENV -u PYTHON -u PYTHONPATH -u TMPDIR -u PIP_FIND_LINKS \
    HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin "${certificates[@]}" chroot "$root" "$@"
}
