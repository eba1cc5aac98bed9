# Builds and tries everything that a release offers. A tag also gets a draft release with the files.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

env:
  RUST: "1.95"

defaults:
  run:
    shell: bash

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, target: x86_64 }
          - { os: ubuntu-24.04-arm, target: aarch64 }
          - { os: windows-2022, target: x64 }
          # QGIS for macOS comes for either processor, whichever the machine has.
          - { os: macos-15, target: universal2-apple-darwin }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Gather the licences that the wheel must carry
        run: |
          rustup toolchain install "$RUST" --profile minimal
          rustup default "$RUST"
          python -X utf8 -m tools.licences >python/LICENSE
      - uses: PyO3/maturin-action@v1
        with:
          rust-toolchain: ${{ env.RUST }}
          target: ${{ matrix.target }}
          manylinux: 2_28
          args: --release --strip --manifest-path python/Cargo.toml --out dist
      - name: Test the installed wheel
        run: |
          pip install dist/*.whl pytest
          pytest python/tests/test_sheets.py python/tests/test_plans.py
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}
          path: dist/*.whl

  plugins:
    needs: wheel
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          pattern: wheel-*
          path: wheels
          merge-multiple: true
      - name: Pack a plugin for each wheel, and the sources
        run: |
          rustup toolchain install "$RUST" --profile minimal
          rustup default "$RUST"
          scripts/need plugin
          for wheel in wheels/*.whl; do scripts/plugin dist "$wheel"; done
          scripts/dist dist
      - uses: actions/upload-artifact@v4
        with:
          name: plugins
          path: dist/*.zip

  deb:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm]
        postgres: [15, 16, 17, 18]
    runs-on: ${{ matrix.os }}
    env:
      PG_CONFIG: /usr/lib/postgresql/${{ matrix.postgres }}/bin/pg_config
    steps:
      - uses: actions/checkout@v4
      - name: Add Rust, and the PostgreSQL project's packages
        run: |
          rustup toolchain install "$RUST" --profile minimal
          rustup default "$RUST"
          sudo apt-get update
          sudo apt-get install -y postgresql-common
          sudo /usr/share/postgresql-common/pgdg/apt.postgresql.org.sh -y
      - run: make test-sql package
      - uses: actions/upload-artifact@v4
        with:
          name: deb-${{ matrix.os }}-${{ matrix.postgres }}
          path: target/package/*.deb

  draft:
    if: github.ref_type == 'tag'
    needs: [wheel, plugins, deb]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - name: Draft the release, with its part of the changelog
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          awk -v version="${GITHUB_REF_NAME#v}" '/^## / { is_ours = $2 == version; next } is_ours' CHANGELOG.md >notes.md
          test -s notes.md
          gh release create "$GITHUB_REF_NAME" dist/* --draft --verify-tag --notes-file notes.md
