# A tag such as v0.1.0 makes a draft release with the three platforms' binaries and the firmware.
name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  firmware:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 && rustup default 1.95
      - run: scripts/test
      - uses: actions/upload-artifact@v4
        with: { name: firmware, path: cli/firmware/bridge-fw.uf2 }

  binary:
    strategy:
      matrix:
        include:
          - { os: ubuntu-latest, target: x86_64-unknown-linux-musl }
          - { os: macos-latest, target: aarch64-apple-darwin }
          - { os: windows-latest, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.os }}
    defaults:
      run: { shell: bash }
    env:
      TARGET: ${{ matrix.target }}
      NAME: epdctl-${{ github.ref_name }}-${{ matrix.target }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --target "$TARGET" && rustup default 1.95
      - run: cargo install --locked --path cli --target "$TARGET" --root "$NAME" --no-track
      - name: Run the main job, and pack
        run: |
          epdctl=$NAME/bin/epdctl
          "$epdctl" show samples/lighthouse.png --panel gdey027t91 --port sim
          "$epdctl" man "$NAME/man1"
          mkdir "$NAME/completions"
          for shell in bash zsh fish powershell; do
            "$epdctl" completions "$shell" > "$NAME/completions/epdctl.$shell"
          done
          cp -r README.md LICENSE docs samples cli/firmware/60-epdctl.rules cli/firmware/NOTICES.txt "$NAME"
          tar -czf "$NAME.tar.gz" "$NAME"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: "*.tar.gz"

  publish:
    needs: [firmware, binary]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with: { merge-multiple: true }
      - run: gh release create "$GITHUB_REF_NAME" --draft --repo "$GITHUB_REPOSITORY" ./*
        env:
          GH_TOKEN: ${{ github.token }}
