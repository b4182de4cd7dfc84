#!/usr/bin/env bash
# Reservoirs merged by an MPI reduction over 1, 2 and 5 ranks give the one-machine result, under Debian's
# Open MPI 4 and conda-forge's 5.
set -euo pipefail

.ci/apt openmpi-bin libopenmpi-dev iproute2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
micromamba create -q -y -p "$work/five" -c conda-forge openmpi=5 >/dev/null
make all

# CI runs as root, which Open MPI allows only when asked twice.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_CC=cc
# Open MPI 5 cannot be held to loopback, so it runs on a network of its own. That has a second interface,
# as a user's machine does.
isolated() {
    # shellcheck disable=SC2016
    unshare --net sh -ec 'ip link add near type veth peer name far; ip address add 192.0.2.1/24 dev near
        for link in lo near far; do ip link set "$link" up; done; exec "$@"' sh "$@"
}
for path in "$PATH" "$work/five/bin:$PATH"; do
    # Of an option that it no longer has, Open MPI only complains.
    if ! PATH=$path isolated make --silent --old-file=all mpi 2>"$work/complaints" ||
        [ -s "$work/complaints" ]; then
        cat "$work/complaints"
        exit 1
    fi
done
