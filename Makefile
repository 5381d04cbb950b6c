PYTHON ?= python3
BIN := .venv/bin
CPU_TORCH ?= https://download.pytorch.org/whl/cpu

# Packages are installed uncompiled, and the tests start many processes that import the same ones.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test types pytest test-slow test-gpu test-k2 test-installs

demo: .venv/installed
	$(BIN)/capt score examples/mistake.ogg "I think the weather will be better tomorrow."

test: .venv/installed-test .venv/installed-node
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@$(MAKE) --no-print-directory --jobs=2 types pytest

types:
	$(BIN)/mypy

pytest:
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses=2 --dist=loadfile --no-loadscope-reorder

test-slow: .venv/installed-test .venv/installed-node
	OMP_NUM_THREADS=1 $(BIN)/pytest -m slow

# A GPU machine may have no network and a torch of its own, so this installs nothing.
GPU_PYTHON ?= $(or $(wildcard $(BIN)/python),$(PYTHON))
GPU_OUT ?= runs/gpu
test-gpu:
	@if $(GPU_PYTHON) -c "import sys, torch; sys.exit(not torch.cuda.is_available())"; then \
		$(GPU_PYTHON) -m pytest tests/gpu --gpu --continue-on-collection-errors -rfEs \
			--junitxml=$(GPU_OUT)/tests.xml -o junit_family=xunit1; \
	else echo "Skipped: $(GPU_PYTHON) finds no CUDA GPU here, so nothing was checked."; fi

# k2 is tied to one old torch, so it has an environment of its own.
test-k2: .venv-k2/installed
	.venv-k2/bin/python -m pytest tests/test_k2.py --noconftest

# The wheel, on the newest Python and packages at hand and on the oldest that are allowed.
test-installs: .venv-uv/installed
	.venv-uv/bin/python scripts/check_installs.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing capt and PyTorch into .venv; the first time takes a few minutes." >&2
	@$(BIN)/python scripts/install_cpu_torch.py $(CPU_TORCH)
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable ".[test]"
	@touch $@

# Azure's JavaScript SDK as a client, and onnxruntime-web. Their tests skip where there is no Node.
.venv/installed-node: examples/browser/package.json | $(BIN)/pip
	! command -v npm >/dev/null || npm install --silent --prefix .venv microsoft-cognitiveservices-speech-sdk@1
	! command -v npm >/dev/null || npm install --silent --prefix examples/browser
	@touch $@

.venv-uv/installed:
	$(PYTHON) -m venv .venv-uv
	.venv-uv/bin/pip install --quiet uv
	@touch $@

.venv-k2/installed: scripts/install_k2.py
	$(PYTHON) -m venv .venv-k2
	.venv-k2/bin/python scripts/install_k2.py
	.venv-k2/bin/python -c "import k2"
	@touch $@
