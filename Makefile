PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin
DESIGNKIT = $(BIN)/designkit
PEERS = .venv-peers

.PHONY: install demo test check lint pytest reference samples bench bench-model bench-measured bench-many-runs bench-papers bench-running bench-flyer-plate bench-sources bench-by-cost bench-data clean

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# Compiling only the modules that the tests import is much quicker than compiling them all.
$(VENV)/.dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	touch $@ $(VENV)/.installed

# Everything in demo/ is simulated, so it is made afresh each time.
STUDY = -c configs/branin.yaml
CHECK = $(STUDY) -d demo/runs.csv -m demo/model.json --test demo/test.csv
demo: install
	rm -rf demo && mkdir demo
	$(DESIGNKIT) generate-lhd $(STUDY) -n 200 --method random -o demo/test.csv
	$(DESIGNKIT) generate-lhd $(STUDY) -n 12 -o demo/runs.csv
	$(DESIGNKIT) run $(STUDY) -d demo/runs.csv -d demo/test.csv --function branin
	$(DESIGNKIT) fit-gp $(STUDY) -d demo/runs.csv -o demo/model.json
	$(DESIGNKIT) evaluate $(CHECK) -o demo/before.txt && cat demo/before.txt
	$(DESIGNKIT) next-point imspe $(STUDY) -d demo/runs.csv -n 12 --append
	$(DESIGNKIT) run $(STUDY) -d demo/runs.csv --function branin
	$(DESIGNKIT) fit-gp $(STUDY) -d demo/runs.csv -o demo/model.json
	$(DESIGNKIT) evaluate $(CHECK) --report demo/report.html -o demo/after.txt && cat demo/after.txt
	@echo
	@awk '$$1 == "test" { print "Test RMSE with " (++seen * 12) " runs: " $$4 }' demo/before.txt demo/after.txt
	$(BIN)/python benchmarks/savings.py demo/savings.png

test: export PYTHONDONTWRITEBYTECODE =
test: $(VENV)/.dev
	$(MAKE) -j2 lint pytest

# The part that is worth running before each commit.
check: $(VENV)/.dev
	$(MAKE) -j2 lint pytest TESTS="tests/gp tests/study tests/files/config tests/files/sheets tests/running/test_outputs.py tests/modelling/test_kriging.py tests/planning/test_variance.py"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

pytest: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal $(TESTS)

reference: install
	$(BIN)/python docs/make_reference.py

samples: install
	PATH="$(BIN):$$PATH" sh sample_data/make.sh
	$(BIN)/python benchmarks/savings.py docs/images/savings.png

# The benchmarks write their tables into docs/.
$(PEERS)/.installed: pyproject.toml benchmarks/peers.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet --editable . --requirement benchmarks/peers.txt
	touch $@

bench: $(PEERS)/.installed
	for name in peer_designs optimal_designs peer_models augmentation loop goals scaling reliability; do \
		OPENBLAS_NUM_THREADS=1 $(PEERS)/bin/python benchmarks/$$name.py || exit 1; done

bench-model: install
	for name in model fields honesty peaks reliable_design split_plots screening screen_to_optimum; do $(BIN)/python benchmarks/$$name.py || exit 1; done

bench-measured: $(PEERS)/.installed
	$(if $(TABLES),,$(error Give the folder of measured tables, as in make bench-measured TABLES=folder))
	for name in measured rules signs; do OPENBLAS_NUM_THREADS=1 $(PEERS)/bin/python benchmarks/$$name.py $(TABLES) || exit 1; done

bench-many-runs: $(PEERS)/.installed
	$(PEERS)/bin/python benchmarks/many_runs.py

bench-papers: install
	for name in younus hwang fidelities chen wang layers leatherman calibration; do $(BIN)/python benchmarks/$$name.py || exit 1; done

bench-running: install
	for name in crashes busy; do $(BIN)/python benchmarks/$$name.py || exit 1; done

bench-flyer-plate: install
	$(if $(DATA),,$(error Give the folder of the flyer plate's files, as in make bench-flyer-plate DATA=folder))
	$(BIN)/python benchmarks/flyer_plate.py $(DATA)

bench-sources: install
	$(if $(TABLES),,$(error Give the folder of measured tables, as in make bench-sources TABLES=folder))
	TABLES=$(TABLES) $(BIN)/python benchmarks/sources.py

bench-by-cost: install
	$(if $(DATA),,$(error Give the folder of the frameworks' table.csv, as in make bench-by-cost DATA=folder))
	$(BIN)/python benchmarks/by_cost.py $(DATA)

bench-data: install
	$(if $(DATA),,$(error Give the folder of public data sets, as in make bench-data DATA=folder))
	$(BIN)/python benchmarks/real_data.py $(DATA)
	$(BIN)/python benchmarks/campaigns.py $(DATA)
	$(BIN)/python benchmarks/catalogue.py $(DATA)/maximin_lhd_l2.csv

clean:
	rm -rf $(VENV) $(PEERS) demo build dist *.egg-info
