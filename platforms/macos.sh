#!/usr/bin/env bash
# Compiles the core and the bindings for macOS on Arm with Zig's Clang, and links them as a module.
# Nothing is run. Zig has no OpenMP, and Python's headers are this machine's.
set -euo pipefail
cd "$(dirname "$0")/.."
folder=build/macos
mkdir -p "$folder"
path() { python -c "import sysconfig; print(sysconfig.get_path('$1'))"; }
packages=$(path purelib)
compiler=(python -m ziglang c++ -target aarch64-macos)
flags=(-std=c++17 -O2 -Wall -Wextra -Wno-unknown-pragmas -Wno-nullability-completeness -Wno-pass-failed
  -fopenmp-simd -fvisibility=hidden -DEIGEN_DONT_PARALLELIZE -Icpp -isystem "$(path include)"
  -isystem "$packages/pybind11/include" -isystem "$packages/cmeel.prefix/include/eigen3")
find cpp -name '*.cpp' | while read -r source; do
  echo "$source" -o "$folder/${source//\//_}.o"
done | xargs -P "$(getconf _NPROCESSORS_ONLN)" -L 1 "${compiler[@]}" "${flags[@]}" -c
"${compiler[@]}" -shared -Wl,-undefined,dynamic_lookup "$folder"/*.o -o "$folder/core.so"
echo "Linked $folder/core.so"
