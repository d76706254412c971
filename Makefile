PYTHON ?= python3
BOARD ?= pico
PORT ?= auto

BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check
INSTALLED := .venv/installed
READY := .venv/ready
PYTEST := $(BIN)/pytest -q -n auto
STUBS := 1.28.0.*

.PHONY: demo deploy test test-slow test-emulated images generate check bench

demo: $(INSTALLED)
	$(BIN)/motorloop demo

deploy: $(INSTALLED)
	$(BIN)/motorloop deploy --board "$(BOARD)" --port "$(PORT)"

test: $(READY)
	$(PYTEST) -m "not slow"

test-slow: $(READY)
	$(PYTEST) -m slow

test-emulated: images
	$(PYTEST) -m emulated

images: $(READY)
	$(BIN)/python -c "from motorloop_tools.emulator import images; images.download()"

bench: $(READY) $(if $(filter auto,$(PORT)),images)
	$(BIN)/python benchmarks/bench.py $(if $(filter auto,$(PORT)),,--port "$(PORT)")

generate: $(READY)
	$(BIN)/python .ci/generate.py

check: $(READY) .venv/stubs/rp2 .venv/stubs/esp32
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=firmware $(BIN)/mypy --follow-imports=silent tools/motorloop_tools benchmarks/*.py \
		firmware/motorloop/control/compat_host.py
	$(BIN)/python .ci/check_firmware.py

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) -e .
	touch $@

# The developers' tools, Node among them. Someone who only deploys gets none of these.
$(READY): $(INSTALLED)
	$(PIP) -e ".[dev]"
	touch $@

# Each port's stubs go in a folder of their own, because they define the same modules.
.venv/stubs/%: $(READY)
	rm -rf $@
	$(PIP) --target $@ "micropython-$*-stubs==$(STUBS)"
