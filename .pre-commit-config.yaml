# The commands of `make lint`, with the versions that `make install` has put into .venv.
repos:
  - repo: local
    hooks:
      - {id: ruff, name: ruff, entry: .venv/bin/ruff check ., language: system, pass_filenames: false}
      - {id: format, name: format, entry: .venv/bin/ruff format --check ., language: system, pass_filenames: false}
      - {id: mypy, name: mypy, entry: .venv/bin/mypy, language: system, pass_filenames: false}
      - {id: imports, name: imports, entry: .venv/bin/lint-imports, language: system, pass_filenames: false}
