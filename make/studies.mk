# Long studies. Each rewrites its own tables and figures in docs/.

.PHONY: reproduce sbc

reproduce: $(VENV_READY) ## Rerun the paper's studies, into docs/paper.md
	$(PY) -m studies posterior variance scaling masses

sbc: $(VENV_READY) ## Check coverage on data drawn from the prior, into docs/calibration-check.md
	$(PY) -m studies sbc
