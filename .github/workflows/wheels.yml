# Builds every wheel and C library on one Linux machine, and tests each on its own system.
name: Wheels

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26"
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: make wheels
      - name: Install the C library for each system
        run: |
          for target in linux-x86_64 linux-aarch64 macos-arm64 windows-x86_64; do
            make install VCAL_TARGET="$target" PREFIX="$PWD/prefixes/$target"
          done
          tar -cf prefixes.tar prefixes  # An artifact would lose the symbolic links.
      - uses: actions/upload-artifact@v5
        with:
          name: built
          path: |
            dist
            prefixes.tar

  test:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        include:
          - {target: linux-x86_64, runner: ubuntu-24.04, tag: manylinux_2_17_x86_64}
          - {target: linux-aarch64, runner: ubuntu-24.04-arm, tag: manylinux_2_17_aarch64}
          - {target: macos-arm64, runner: macos-15, tag: macosx_12_0_arm64}
          - {target: windows-x86_64, runner: windows-2025, tag: win_amd64}
    name: ${{ matrix.target }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - uses: actions/download-artifact@v6
        with:
          name: built
      - name: Install the wheel and fit a model
        run: python tools/try_install.py build/wheel dist/*-${{ matrix.tag }}.whl
      - name: Build and run the C and C++ examples with this system's compiler
        run: |
          tar -xf prefixes.tar prefixes/${{ matrix.target }}
          for language in c cpp; do
            cmake -S "examples/$language" -B "build/$language" \
              -DCMAKE_PREFIX_PATH="$GITHUB_WORKSPACE/prefixes/${{ matrix.target }}" \
              -DCMAKE_BUILD_TYPE=Release -DCMAKE_RUNTIME_OUTPUT_DIRECTORY_RELEASE=bin
            cmake --build "build/$language" --config Release
            "build/$language/bin/calibrate"
          done
      - name: Install the sdist with neither Go nor a C compiler
        run: python tools/try_install.py build/source dist/*.tar.gz
      - name: Build with this system's compiler, and run the C tests
        if: runner.os != 'Windows'
        run: make test-c-programs PYTHON=python C_SANITIZE=-g
