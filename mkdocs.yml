# The manual as a site: `make docs` writes it to build/site, and fails on a broken link.
site_name: vcal
site_dir: build/site
use_directory_urls: false # so that it opens from a folder, with no server
strict: true
hooks: [tools/site_files.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false # It would come from another host.
  navigation_depth: 2
extra_css: [site.css]

markdown_extensions:
  - tables
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: # Anchors are GitHub's, so that a link works there too.
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

nav:
  - Start:
      - Overview: index.md
      - install.md
      - tutorial.md
      - command-line.md
      - glossary.md
  - Set up a model:
      - model.md
      - errors.md
      - experiments.md
      - identifiability.md
  - Run a simulator:
      - programs.md
      - slow-simulators.md
      - ensembles.md
      - history-matching.md
  - Check a fit:
      - warnings.md
      - diagnostics.md
      - checks.md
      - validation.md
  - Use a fit:
      - prediction.md
      - decisions.md
      - saved-fits.md
      - pymc.md
  - Reference:
      - api.md
      - tables.md
      - formulas.md
      - c.md
      - json.md
      - limits.md
      - changelog.md
  - Background:
      - method.md
      - accuracy.md
      - calibration-check.md
      - performance.md
      - comparison.md
      - paper.md
      - building-blocks.md
  - Contributing:
      - architecture.md
      - kernels.md
