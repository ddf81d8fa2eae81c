PYTHON ?= python3
JOBS ?= 2
OUT ?= out/demo
# Two environments, so that the demo never waits for torch.
RUN_ENV ?= .venv
DEV_ENV ?= .venv-dev

# Passed through the environment as typed, so any file name is safe in the recipes.
override INPUT := $(value INPUT)
export INPUT OUT

RKNN_ENV ?= .venv-rknn
# A folder with onnxruntime's include/ and lib/. If it is missing, micromamba installs conda-forge's build there.
ONNXRUNTIME ?= .venv-onnxruntime

.PHONY: demo animations test lint notebooks wheel-check targets rknn-check gpu-check cpp-example
demo: $(RUN_ENV)/.installed
	@mkdir -p "$$OUT"
	@if [ -n "$$INPUT" ]; then set -- -- "$$INPUT"; else \
		$(RUN_ENV)/bin/lbnet simulate "$$OUT" --rig dashcam --seed 3 || exit; \
		set -- --camera "$$OUT/camera.yaml" "$$OUT/drive.mp4"; fi; \
	$(RUN_ENV)/bin/lbnet run --out "$$OUT/results.jsonl" --video "$$OUT/annotated.mp4" \
		--report "$$OUT/report.html" "$$@" > "$$OUT/summary.txt"; \
	status=$$?; cat "$$OUT/summary.txt"; exit $$status

# The README's animations, from simulated drives and the shipped models.
animations: $(RUN_ENV)/.installed
	$(RUN_ENV)/bin/python docs/animations/make.py

# Many tests start a process, and where Python writes no bytecode, each would compile lbnet again.
test: $(DEV_ENV)/.installed
	$(DEV_ENV)/bin/python -m compileall -q lbnet training export
	OMP_NUM_THREADS=1 $(DEV_ENV)/bin/pytest --numprocesses $(JOBS) --dist loadfile

lint: $(DEV_ENV)/.installed
	$(DEV_ENV)/bin/ruff check .
	$(DEV_ENV)/bin/ruff format --check .
	$(DEV_ENV)/bin/mypy
	$(DEV_ENV)/bin/lint-imports

notebooks: $(DEV_ENV)/.installed
	PATH="$(abspath $(DEV_ENV))/bin:$$PATH" $(DEV_ENV)/bin/pytest --nbmake notebooks

wheel-check:
	PYTHON=$(PYTHON) .ci/wheel-check

# Every figure at full size, against its target. It needs LBNET_DATA, and takes too long for CI.
targets: $(DEV_ENV)/.installed
	@test -d "$$LBNET_DATA/clips" || { echo "Set LBNET_DATA: some targets are on real footage."; exit 2; }
	$(DEV_ENV)/bin/lbnet evaluate --out out/results
	LBNET_RESULTS=out/results $(DEV_ENV)/bin/pytest tests/test_targets.py

# Trains, resumes, exports and compares each provider on a CUDA GPU. It needs no data, and is no part of CI.
gpu-check: $(DEV_ENV)/.installed
	$(DEV_ENV)/bin/python -m lbnet_training.gpu_check $(GPU_CHECK)

# Rockchip's compiler and simulator. It needs x86 Linux and LBNET_DATA, and is no part of CI.
rknn-check: $(DEV_ENV)/.installed $(RKNN_ENV)/.installed
	@test -d "$$LBNET_DATA/clips" || { echo "Set LBNET_DATA: this check runs on real clips."; exit 2; }
	LBNET_RKNN_ENV=$(abspath $(RKNN_ENV)) $(DEV_ENV)/bin/pytest -s tests/export/test_rknn.py

# Once this is built, `make test` compares its detections with Python's.
cpp-example: | $(ONNXRUNTIME)/lib
	cmake -S export/cpp -B out/cpp -DCMAKE_PREFIX_PATH="$(abspath $(ONNXRUNTIME))"
	cmake --build out/cpp

$(ONNXRUNTIME)/lib:
	@command -v micromamba > /dev/null || { echo "Install micromamba, or set ONNXRUNTIME to a release of onnxruntime."; exit 2; }
	micromamba create --yes --quiet --prefix "$(abspath $(ONNXRUNTIME))" --channel conda-forge 'onnxruntime-cpp=*=*cpu*'

$(RKNN_ENV)/.installed:
	$(PYTHON) -m venv $(RKNN_ENV)
	$(RKNN_ENV)/bin/python -m pip install --quiet rknn-toolkit2==2.5.0
	touch $@

$(RUN_ENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(RUN_ENV)
	$(RUN_ENV)/bin/python -m pip install --quiet --editable .
	touch $@

$(DEV_ENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(DEV_ENV)
	$(DEV_ENV)/bin/python -m pip install --quiet --editable '.[dev]'
	touch $@
