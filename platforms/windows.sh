#!/usr/bin/env bash
# Builds a Windows wheel with MinGW, and runs the README's example and the quick tests under Wine.
# It needs Debian's wine and g++-mingw-w64-x86-64-posix, and micromamba. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
for tool in wine x86_64-w64-mingw32-g++-posix micromamba; do
  command -v "$tool" >/dev/null || { echo "$tool is missing; see docs/installation.md" >&2; exit 1; }
done
folder=$PWD/build/windows
export WINDOWS_PYTHON=$folder/python WINEPREFIX=$folder/wine WINEDEBUG=-all MPLBACKEND=Agg
packages=$WINDOWS_PYTHON/Lib/site-packages
install=(pip install --quiet --upgrade --no-warn-conflicts --target "$packages" --platform win_amd64
  --python-version 3.11 --only-binary :all:)

[ -d "$WINDOWS_PYTHON" ] ||
  micromamba create --yes --quiet --platform win-64 --prefix "$WINDOWS_PYTHON" -c conda-forge python=3.11

rm -f "$folder"/*.whl
_PYTHON_HOST_PLATFORM=win-amd64 \
  pip wheel --quiet --no-deps --no-build-isolation --wheel-dir "$folder" -Cbuild-dir="$folder/cmake" \
  -Ccmake.define.CMAKE_TOOLCHAIN_FILE="$PWD/platforms/mingw.cmake" \
  -Ccmake.define.DPPSTAT_LEVELS="${LEVELS:-all}" .

# These are the oldest NumPy and SciPy that dppstat takes, with a pyarrow that suits them and a Polars
# that loads under Wine 8. pip reads markers for Linux, so what only Windows needs is named here.
if [ ! -d "$packages/numpy" ]; then
  "${install[@]}" --group test "$folder"/*.whl 'numpy==1.26.*' 'scipy==1.11.*' \
    'pyarrow==17.*' 'polars==0.20.6' colorama tzdata
fi
"${install[@]}" --no-deps "$folder"/*.whl

python=(wine "$WINDOWS_PYTHON/python.exe")
# Wine's own C runtime lacks functions that SciPy calls, so it takes Microsoft's from beside Python.
export WINEPATH=$WINDOWS_PYTHON/Library/bin WINEDLLOVERRIDES='ucrtbase=n,b'
wine winecfg -v win10
# Python under Wine cannot take a terminal or a file as its streams, but it can take pipes.
sed -n '/^```python/,/^```/{/^```/!p}' README.md | "${python[@]}" -X utf8 - 2>&1 | cat
# Dask never finishes setting its clock under Wine.
true | "${python[@]}" -m pytest -q -n auto -m 'not slow and not study and not exhaustive' \
  -k 'not dask' "$@" 2>&1 | cat
