# `make demo` and `make test` start from a bare checkout: they install what they need in .venv.
PYTHON ?= python3
VENV ?= .venv
# The instruction sets to build: native, or all, which the tests then compare.
LEVELS ?= native
BIN := $(VENV)/bin
export PATH := $(abspath $(BIN)):$(PATH)

PACKAGE := pyproject.toml CMakeLists.txt $(shell find cpp python -type f ! -name '*.pyc' ! -name '*.so')
CXX_FILES := $(shell find cpp bench -name '*.cpp' -o -name '*.hpp')
# The build requirements are installed once, so that build/ stays valid between builds.
INSTALL := $(BIN)/pip install --quiet --no-build-isolation
# ASan must come before Python's own libraries, and needs libstdc++ to follow exceptions.
SANITIZED = LD_PRELOAD="$(shell $(CXX) -print-file-name=libasan.so) $(shell $(CXX) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 PYTHONPATH=$(abspath build/sanitized)

.PHONY: demo test studies exhaustive lint sanitize bench docs windows macos fftw

demo: $(VENV)/installed-$(LEVELS)
	$(BIN)/python examples/demo.py

test: $(VENV)/tested-with
	$(BIN)/pytest -q -n auto -m 'not study and not exhaustive' $(TESTS)

studies: $(VENV)/tested-with
	$(BIN)/pytest -q -n auto -m study $(TESTS)

exhaustive: $(VENV)/tested-with
	$(BIN)/pytest -q -n auto -m exhaustive $(TESTS)

lint: $(VENV)/linted-with
	ruff check .
	ruff format --check .
	mypy
	clang-format --dry-run --Werror $(CXX_FILES)
	cmake -S . -B build/lint -DDPPSTAT_PYTHON=ON -DDPPSTAT_LEVELS=baseline -DDPPSTAT_UNITY=OFF \
		-Dpybind11_DIR="$$(python -m pybind11 --cmakedir)" -DPython_EXECUTABLE="$$(command -v python)" >/dev/null
	printf '%s\n' $(filter %.cpp,$(CXX_FILES)) | xargs -P "$$(getconf _NPROCESSORS_ONLN)" -n 1 clang-tidy --quiet -p build/lint

sanitize: $(VENV)/tested-with
	$(INSTALL) --no-deps --upgrade --target build/sanitized -Cbuild-dir=build/sanitize \
		-Ccmake.define.DPPSTAT_SANITIZE=ON -Ccmake.define.DPPSTAT_LEVELS=native -Cinstall.strip=false .
	$(SANITIZED) $(BIN)/pytest -q -n auto -m 'not slow and not study and not exhaustive' $(TESTS)

bench: $(VENV)/tested-with
	$(BIN)/python bench/births.py
	$(BIN)/python bench/run.py
	$(BIN)/python bench/likelihood.py
	$(BIN)/python bench/multitype.py summaries births

docs: $(VENV)/documented-with
	rm -rf docs/api
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/manual

windows: $(VENV)/created
	platforms/windows.sh $(TESTS)

macos: $(VENV)/created
	$(BIN)/pip install --quiet ziglang
	platforms/macos.sh

# FFTW is optional, so a failure to install it does not stop the build.
fftw:
	@echo '#include <fftw3.h>' | $(CXX) -E -x c++ - >/dev/null 2>&1 || { \
	  [ "$$(id -u)" = 0 ] || sudo="sudo -n"; \
	  $$sudo apt-get update -qq && $$sudo apt-get install -y -qq libfftw3-dev; \
	} >/dev/null 2>&1 || echo "FFTW could not be installed (Debian: libfftw3-dev); using Eigen's FFT."

$(VENV)/created: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --upgrade pip
	$(BIN)/pip install --quiet --group build
	touch $@

# A build of all the levels serves for the native one too.
$(VENV)/installed-%: $(VENV)/created $(PACKAGE) | fftw
	@echo "Building dppstat (instruction sets: $*); the first time takes a minute or more for each."
	rm -f $(VENV)/installed-*
	$(INSTALL) -Cbuild-dir=build/package -Ccmake.define.DPPSTAT_LEVELS=$* .
	touch $@ $(if $(filter all,$*),$(VENV)/installed-native)

$(VENV)/tested-with: $(VENV)/installed-$(LEVELS)
	$(BIN)/pip install --quiet --group test
	touch $@

$(VENV)/documented-with: $(VENV)/installed-$(LEVELS)
	$(BIN)/pip install --quiet --group docs
	touch $@

$(VENV)/linted-with: $(VENV)/installed-$(LEVELS)
	$(BIN)/pip install --quiet --group lint
	touch $@
