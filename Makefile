PYTHON ?= python3
BOARD ?= pico
PORT ?= auto

BIN := .venv/bin
READY := .venv/ready
IMAGE := $(HOME)/.cache/motorloop/rp2040.uf2
IMAGE_URL := https://micropython.org/resources/firmware/RPI_PICO-20260406-v1.28.0.uf2
STUBS := 1.28.0.*

.PHONY: demo deploy test test-slow test-emulated check bench

demo: $(READY)
	$(BIN)/motorloop demo

deploy: $(READY)
	$(BIN)/motorloop deploy --board "$(BOARD)" --port "$(PORT)"

test: $(READY)
	$(BIN)/pytest -q -n auto --dist worksteal -m "not slow"

test-slow: $(READY)
	$(BIN)/pytest -q -n auto --dist worksteal -m slow

test-emulated: $(READY) $(IMAGE)
	$(BIN)/pytest -q -n auto --dist worksteal -m emulated

bench: $(READY) $(if $(filter auto,$(PORT)),$(IMAGE))
	$(BIN)/python benchmarks/bench.py $(if $(filter auto,$(PORT)),,--port "$(PORT)")

check: $(READY) .venv/stubs/rp2 .venv/stubs/esp32
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=firmware $(BIN)/mypy --follow-imports=silent tools/motorloop_tools benchmarks/*.py \
		firmware/motorloop/control/compat_host.py
	$(BIN)/python .ci/check_firmware.py

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".[dev]"
	touch $@

# Each port's stubs go in a folder of their own, because they define the same modules.
.venv/stubs/%: $(READY)
	rm -rf $@
	$(BIN)/pip install --quiet --disable-pip-version-check --target $@ "micropython-$*-stubs==$(STUBS)"

$(IMAGE):
	mkdir -p "$(@D)"
	$(PYTHON) -c 'import sys, urllib.request as r; r.urlretrieve(*sys.argv[1:])' $(IMAGE_URL) "$@.part"
	mv "$@.part" "$@"
