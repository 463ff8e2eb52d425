#!/bin/bash
# Has a release write the files that later ones must open: record_files.sh JASS ARCHIVE.tar.xz
set -euo pipefail
jass=$(realpath "$1") archive=$(realpath "$2") here=$(realpath "$(dirname "$0")")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

riscv64-linux-gnu-gcc -O1 -static -nostdlib -s -Wl,--no-relax "$here/calls.c" -o calls
echo 0123456789ab >input
calls() {
    mkdir "$1"
    echo mnopqrstuvwx >"$1/given"
    "$jass" run -q --preset tiny --dir "$1" "${@:2}" ./calls <input >"$1.out"
}
calls uncut
for scheme in jass jass-aggr nvoverlay picl thynvm; do
    calls "$scheme" --scheme "$scheme" --nvm "$scheme.nvm" --power-cut 320k
    "$jass" inspect "$scheme.nvm" --json "$scheme.json" >/dev/null
done
rm calls input

hot=(--preset tiny --scheme none --workload hot steps=1000)
"$jass" run -q "${hot[@]}" </dev/null >none-uncut.out
"$jass" run -q --nvm none.nvm --power-cut 20k "${hot[@]}" </dev/null >none.out

for i in $(seq 3000); do
    printf '0x400: W %#x; TID: %d\n' $((i * i % 509 * 64 + 64)) $((i % 2))
done | tee /tmp/jass-released.trace >jass-released.trace
"$jass" run -q --preset tiny --epoch 20k --trace /tmp/jass-released.trace --nvm replay.nvm --power-cut 70k </dev/null
"$jass" resume -q replay.nvm --nvm spent.nvm --json replay.json </dev/null
rm spent.nvm

"$jass" config --preset tiny --set cores=3 --set noc.topology=mesh --epoch "500 stores" >machine.toml

cat >plan.toml <<END
preset = "tiny"
programs = [{ workload = "hot", args = "steps=200" }]
grid.scheme = ["jass", "picl"]
END
"$jass" sweep -q plan.toml --out study --shard 1/2
"$jass" sweep -q plan.toml --out study --merge || true

tar --sort=name --owner=0 --group=0 -cJf "$archive" -- *
