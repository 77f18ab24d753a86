#!/usr/bin/env bash
# Gives the README's first commands to Python for Windows under Wine, and then these arguments to pytest.
# All is made afresh in a temporary folder, since a Wine prefix links to the whole disk and must stay out of the project.
set -euo pipefail
cd "$(dirname "$0")/.."

for program in wine wineserver ld micromamba git; do
    command -v "$program" >/dev/null || { echo "$program is missing. CONTRIBUTING.md says what this needs." >&2; exit 2; }
done

work=$(mktemp -d)
export WINEPREFIX=$work/prefix WINEDEBUG=-all LC_ALL=C.UTF-8
trap 'wineserver --kill || true; wineserver --wait; rm -rf "$work"' EXIT
# No dialogue may wait for a click. Wine's own C library lacks functions that NumPy calls, so Python's copy is used.
export WINEDLLOVERRIDES="mscoree,mshtml,winedbg.exe,winemenubuilder.exe=;ucrtbase=n,b"
unset PYTHONPATH PYTHONDONTWRITEBYTECODE

# Python under Wine needs pipes for its standard streams, and not files.
windows() {
    echo "> $*"
    wine "$@" </dev/null 2>&1 | cat
}

windows winecfg -v win10
# Wine 8 lacks this part of Windows 10, from which Pydantic takes random numbers. An older function does the same.
primitives=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
if [ ! -e "$primitives" ]; then
    printf 'LIBRARY bcryptprimitives\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$work/primitives.def"
    ld -m i386pep --shared --entry 0 "$work/primitives.def" -o "$primitives"
fi

# A later Python copies files with a function that Wine 8 lacks.
micromamba create --yes --quiet --prefix "$work/python" --platform win-64 --override-channels -c conda-forge python=3.11
# A venv, since its python.exe is only a launcher, and a path with a space, as users' have.
windows "$work/python/python.exe" -m venv "Z:$work/my venv"
python="$work/my venv/Scripts/python.exe"
# Windows' clock ticks 64 times a second, and Dask waits for ever to see that of Wine's.
cat >"$work/my venv/Lib/site-packages/sitecustomize.py" <<'END'
import functools, time
time.time = functools.partial(lambda fine: int(fine() * 64) / 64, time.time)
END

mkdir "$work/my clone"
git ls-files -z --cached --others --exclude-standard | tar --null --ignore-failed-read -cT - | tar -xC "$work/my clone"
cd "$work/my clone"

mapfile -t first_steps < <(sed -n 's/ *#.*//; s/^\$ python //p' README.md)
[ "${#first_steps[@]}" = 2 ] || { echo "README.md no longer starts with two commands for python." >&2; exit 1; }
for step in "${first_steps[@]}"; do
    read -ra words <<<"${step//\"/}"
    PIP_QUIET=1 windows "$python" "${words[@]}"
done

windows "$python" -m pip install --quiet -c constraints.txt httpx hypothesis pytest
windows "$python" -m pytest -v -rsfE "${@:-tests/test_systems.py}"
