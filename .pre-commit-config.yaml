# The checks of scripts/test, without the tests. The tools come from .venv: see CONTRIBUTING.md.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        language: system
        entry: .venv/bin/ruff check --fix --force-exclude
        types: [python]
      - id: ruff-format
        name: ruff format
        language: system
        entry: .venv/bin/ruff format --force-exclude
        types_or: [python, markdown]
      - id: lint-imports
        name: import rules
        language: system
        entry: .venv/bin/lint-imports
        files: \.py$|^pyproject\.toml$
        pass_filenames: false
      - id: mypy
        name: mypy
        language: system
        entry: .venv/bin/mypy
        files: \.py$|^pyproject\.toml$
        pass_filenames: false
      - id: dashboard
        name: dashboard types
        language: system
        entry: scripts/check-dashboard
        files: \.js$|^tsconfig\.json$
        pass_filenames: false
        # Shows the reason if the check is skipped.
        verbose: true
