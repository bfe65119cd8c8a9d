site_name: slotprice
site_dir: build/site
# Together with the plugin `offline`, this lets the site and its search work from plain files.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

not_in_nav: pools.md

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

plugins: [search, offline]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - index.md
      - tutorial.md
      - glossary.md
      - backtest.md
      - results.md
  - Operate:
      - daily-tasks.md
      - billing.md
      - report.md
      - deployment.md
      - monitoring.md
      - ledger.md
      - failover.md
      - slurm.md
      - runner.md
  - Buy:
      - buying.md
      - api.md
      - protocol.md
  - Reference:
      - commands.md
      - config.md
      - metrics.md
      - logs.md
      - files.md
  - How it works:
      - guarantees.md
      - offers.md
      - learning.md
      - model.md
      - architecture.md
