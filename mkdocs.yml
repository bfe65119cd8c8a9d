site_name: slotprice
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/


theme:
  name: mkdocs
  color_mode: auto
  navigation_depth: 3
  highlightjs: false  # It would be loaded from another site.

markdown_extensions:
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
      - pages.md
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
