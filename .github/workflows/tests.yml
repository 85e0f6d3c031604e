name: tests
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  tests:
    name: Python ${{ matrix.python }}, ${{ matrix.versions }} versions
    strategy:
      fail-fast: false
      matrix:
        # Each Python gets another JAX, and those take other code paths.
        include:
          - { python: "3.11", versions: lowest-direct }
          - { python: "3.11", versions: highest }
          - { python: "3", versions: highest }
    runs-on: ubuntu-latest
    container: python:${{ matrix.python }}-bookworm # as root, the script installs Debian's Chromium and LaTeX
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - run: bash tests/run.sh
        env:
          UV_RESOLUTION: ${{ matrix.versions }}
