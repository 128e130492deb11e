#!/bin/bash
# Makes the offline bundle, on any computer that can reach the package index.
set -euo pipefail

readonly PYTHONS=(3.11 3.13) # of Bookworm and Trixie
readonly GLIBC_MINOR=36      # Bookworm's

usage() {
    echo "Usage: deploy/bundle.sh [FOLDER [aarch64|x86_64]]"
    echo "Writes quakegate-VERSION-ARCH.tar.gz into FOLDER, by default dist, for aarch64 (a Raspberry Pi)."
}

case ${1-} in
-h | --help) usage; exit ;;
-*) usage >&2; exit 2 ;;
esac
out=${1:-dist} arch=${2:-aarch64}
[[ $arch == aarch64 || $arch == x86_64 ]] || { usage >&2; exit 2; }

source=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")
name=quakegate-$(sed -n 's/^version = "\(.*\)"$/\1/p' "$source/pyproject.toml")-$arch
mkdir -p "$out"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
bundle=$work/$name wheels=$work/$name/wheels

# pip judges a requirement's conditions by the computer that it runs on; uv can judge them for the board.
python3 -m venv "$work/tools"
pip() { "$work/tools/bin/pip" --quiet --disable-pip-version-check "$@"; }
pip install uv
# resolve PYTHON ARGUMENT...
resolve() {
    "$work/tools/bin/uv" pip compile --quiet --no-header --no-annotate --python "$work/tools/bin/python" \
        --python-platform "$arch-manylinux_2_$GLIBC_MINOR" --python-version "$@"
}
platforms=(--platform "manylinux2014_$arch")
for minor in $(seq 17 $GLIBC_MINOR); do platforms+=(--platform "manylinux_2_${minor}_$arch"); done

pip wheel --no-deps --wheel-dir "$wheels" "$source"
pip download --no-deps --dest "$wheels" pip # so that the board needs no python3-venv
# setuptools is there to build RPi.GPIO, which is published only as source.
printf '%s\n' "quakegate @ file://$(echo "$wheels"/quakegate-*.whl)" setuptools >"$work/wanted.txt"
for python in "${PYTHONS[@]}"; do
    pins=$bundle/requirements-$arch-$python.txt
    resolve "$python" --only-binary :all: --no-binary rpi-gpio "$work/wanted.txt" >"$work/all.txt"
    sed -e '/^rpi-gpio==/d' -e 's/^quakegate .*/quakegate/' "$work/all.txt" >"$pins"
    grep -vx quakegate "$pins" >"$work/others.txt"
    pip download --no-deps --only-binary :all: --python-version "$python" "${platforms[@]}" \
        --dest "$wheels" --requirement "$work/others.txt"
    if rpi_gpio=$(grep '^rpi-gpio==' "$work/all.txt"); then
        pip download --no-deps --no-binary rpi-gpio --dest "$wheels" "$rpi_gpio"
    fi
    # The proof: with no index, everything that the board will ask for is found in the bundle.
    resolve "$python" --no-index --find-links "$wheels" "$pins" >"$work/proof.txt"
    echo "Resolves offline for Python $python on $arch: $(wc -l <"$work/proof.txt") packages"
done

cp -R "$source"/{deploy,docs,README.md,LICENSE,pyproject.toml} "$bundle/"
(cd "$bundle" && find . -type f -print0 | LC_ALL=C sort -z | xargs -0 sha256sum) >"$work/SHA256SUMS"
mv "$work/SHA256SUMS" "$bundle/"
tar --create --gzip --owner 0 --group 0 --file "$out/$name.tar.gz" --directory "$work" "$name"
echo "Wrote $out/$name.tar.gz"
