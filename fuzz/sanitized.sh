#!/usr/bin/env bash
# Fuzzes both cores: the plain one, whose branches guide the fuzzer, and then, from the inputs that this
# found, the compiled one under AddressSanitizer. Usage: sanitized.sh PYTHON RUNS
set -euo pipefail
python=$1 runs=$2 built=build/fuzz/sanitized

rm -rf build/fuzz
flags='-fsanitize=address -fno-omit-frame-pointer'
CC=gcc CFLAGS=$flags LDFLAGS=$flags "$python" setup.py --quiet build --build-base build/fuzz --build-lib $built
# It must be the runtime of the gcc that built the core, not the one that Atheris brings. ASan also needs
# libstdc++ from the start, to follow libzmq's exceptions.
runtime=$(gcc -print-file-name=libasan.so):$(gcc -print-file-name=libstdc++.so)

for target in handler table stream; do
    SHIELDD_CORE=plain "$python" -m fuzz $target --runs "$runs"
    # -P keeps the checkout's own package off the front of the path. PYTHONMALLOC lets ASan see every object.
    SHIELDD_CORE=compiled PYTHONPATH=$built:. PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 LD_PRELOAD=$runtime \
        "$python" -P -m fuzz $target --runs "$runs"
done
