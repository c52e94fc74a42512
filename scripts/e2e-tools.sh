# shellcheck shell=bash
# Installs what the cluster's tests need and this machine lacks, and puts it on the PATH.
missing=()
has chromium || has google-chrome || [ -n "${CHROMIUM:-}" ] || missing+=(chromium)
has git || missing+=(git)
python3 -m pip --version >/dev/null 2>&1 || missing+=(python3-pip)
if ((${#missing[@]} > 0)) && is_debian_root; then
  step "Install ${missing[*]}" install_packages "${missing[@]}" fonts-liberation
elif [ "${missing[*]:-}" = chromium ]; then
  npx playwright install chromium
elif ((${#missing[@]} > 0)); then
  fail "The tests need these programs: ${missing[*]}"
fi

if ! has kube-linter; then
  linter=$CACHE/kube-linter-$(fingerprint scripts/kube-linter/go.mod)
  if [ ! -x "$linter/kube-linter" ]; then
    has go || fail "The tests need kube-linter on the PATH, or Go to build it."
    step "Compile kube-linter (once; about 2 minutes)" scripts/kube-linter/build.sh "$linter"
  fi
  export PATH=$linter:$PATH
fi
