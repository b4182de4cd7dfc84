#!/usr/bin/env bash
# Every AVX-512 kernel under Bochs, whatever processor this is, against the baseline's results.
set -euo pipefail

.ci/apt bochs bochs-term bochsbios vgabios isolinux syslinux-common xorriso cpio busybox-static
make test-avx512-kernels
