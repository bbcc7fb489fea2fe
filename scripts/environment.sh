# Sourced by the scripts beside it, after they set `root` to the checkout.

# Put a virtual environment that holds the checkout and one of its extras first on PATH.
# It is made on first use, and brought up to date when pyproject.toml changes.
use_environment() {
    environment="${FASTFBM_VENV:-$root/.venv-$1}"
    if ! cmp -s "$root/pyproject.toml" "$environment/installed-$1.toml"; then
        echo "Installing fastfbm[$1] into $environment" >&2
        "${PYTHON:-python3}" -m venv "$environment"
        "$environment/bin/python" -m pip install --quiet --disable-pip-version-check \
            --editable "$root[$1]" >&2
        cp "$root/pyproject.toml" "$environment/installed-$1.toml"
    fi
    PATH="$environment/bin:$PATH"
}
