# Publishes the image and the chart when a version is tagged. docs/internals/releasing.md lists the settings.
name: Release

on:
  push:
    tags: ['v*']

permissions:
  contents: read

concurrency:
  group: release

jobs:
  check:
    uses: ./.github/workflows/ci.yml

  publish:
    needs: check
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    permissions:
      contents: read
      packages: write
    env:
      REGISTRY: ${{ vars.REGISTRY }}
      REGISTRY_PATH: ${{ vars.REGISTRY_PATH || github.repository_owner }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false

      - uses: actions/setup-node@v5
        with:
          node-version: 24
          package-manager-cache: false

      # scripts/tools.js builds the pinned Helm with Go.
      - uses: actions/setup-go@v6
        with:
          go-version: stable
          cache: false

      - run: npm ci

      - name: Check the version and the settings
        id: release
        run: |
          version=$(node scripts/release.js check "$GITHUB_REF_NAME")
          location="${REGISTRY:?set the repository variable REGISTRY to the host of an OCI registry}/$REGISTRY_PATH"
          printf 'version=%s\nlocation=%s\n' "$version" "${location,,}" >> "$GITHUB_OUTPUT"

      # Helm reads Docker's credentials too. The workflow's own token is never sent unless a variable asks for it.
      - uses: docker/login-action@v3
        with:
          registry: ${{ vars.REGISTRY }}
          username: ${{ vars.REGISTRY_USERNAME || github.actor }}
          password: ${{ vars.REGISTRY_USES_GITHUB_TOKEN == 'true' && github.token || secrets.REGISTRY_PASSWORD }}

      - name: Refuse to overwrite a release
        env:
          LOCATION: ${{ steps.release.outputs.location }}
        run: node scripts/release.js unpublished "$GITHUB_REF_NAME" "$LOCATION/charts"

      - uses: docker/setup-qemu-action@v3

      - uses: docker/setup-buildx-action@v3

      - uses: docker/build-push-action@v6
        id: image
        with:
          context: .
          platforms: linux/amd64,linux/arm64
          tags: ${{ steps.release.outputs.location }}/sqoin:${{ steps.release.outputs.version }}
          labels: |
            org.opencontainers.image.source=${{ github.server_url }}/${{ github.repository }}
            org.opencontainers.image.revision=${{ github.sha }}
            org.opencontainers.image.version=${{ steps.release.outputs.version }}
          provenance: mode=max
          sbom: true
          push: true

      - name: Package and push the chart
        env:
          LOCATION: ${{ steps.release.outputs.location }}
          DIGEST: ${{ steps.image.outputs.digest }}
        run: |
          node scripts/release.js package "$GITHUB_REF_NAME" "$LOCATION/sqoin" "$RUNNER_TEMP"
          node scripts/release.js push "$GITHUB_REF_NAME" "$RUNNER_TEMP" "$LOCATION/charts"
          echo "The image is $LOCATION/sqoin@$DIGEST" >> "$GITHUB_STEP_SUMMARY"
