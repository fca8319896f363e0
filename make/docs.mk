# The manual: the pages and pictures that code writes, and the site.

DOCS_VENV := build/docs-venv

.PHONY: docs site pages

docs: pages
	$(MAKE) site

site: $(DOCS_VENV)/.ready
	$(DOCS_VENV)/bin/python -m mkdocs build

# The guides write their figures, and a saved fit, where they run.
pages: $(VENV_READY)
	$(PY) tools/api_reference.py docs/api.md
	$(PY) examples/falling_ball.py docs/images/falling-ball.png
	mkdir -p build/tutorial
	cd build/tutorial && MPLBACKEND=agg "$(abspath $(PY))" ../../tools/run_page.py ../../docs/tutorial.md
	cd build/tutorial && MPLBACKEND=agg "$(abspath $(PY))" ../../tools/run_page.py ../../docs/experiments.md
	cp build/tutorial/*.png docs/images/

$(DOCS_VENV)/.ready: make/docs.mk
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check "mkdocs>=1.6,<2" pygments pymdown-extensions
	touch $@
