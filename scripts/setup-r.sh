#!/usr/bin/env bash
# Install what the cross-language tests need: R, glmnet, testthat, reticulate, and a fitting rpy2.
# Usage: scripts/setup-r.sh [PYTHON]
set -euo pipefail

python=${1:-python3}

has_r() {
    command -v Rscript >/dev/null &&
        Rscript -e 'invisible(find.package(c("glmnet", "Matrix", "reticulate", "testthat")))' 2>/dev/null
}

has_rpy2() {
    "$python" -c 'import rpy2.robjects' >/dev/null 2>&1
}

can_apt() {
    command -v apt-get >/dev/null && { [ "$(id -u)" = 0 ] || command -v sudo >/dev/null; }
}

apt_install() {
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
    [ "$(id -u)" = 0 ] || apt=(sudo "${apt[@]}")
    # One unreachable source fails the update, though the others may hold all that is needed.
    "${apt[@]}" update || true
    "${apt[@]}" install -y --no-install-recommends "$@"
}

give_up() {
    cat >&2 <<EOF
setup-r.sh: $1
The cross-language tests need:
  1. R 3.6 or later, on the PATH: https://www.r-project.org, or "brew install r" on macOS.
     On Debian and Ubuntu, as root: apt-get install r-base-dev r-cran-{glmnet,reticulate,testthat}
  2. In R: install.packages(c("glmnet", "reticulate", "testthat"))
  3. A C compiler, the headers of R and Python, and then
       $python -m pip install rpy2             with R 4.5 or later
       $python -m pip install rpy2==3.5.17     with an older R
EOF
    exit 1
}

if ! "$python" -c '' 2>/dev/null; then
    echo "setup-r.sh: cannot run '$python'. Usage: scripts/setup-r.sh [PYTHON]" >&2
    exit 2
fi

if ! has_r; then
    can_apt || give_up "R or one of its packages is missing, and apt-get cannot be used here."
    apt_install r-base-core r-cran-{glmnet,reticulate,testthat} || give_up "apt-get could not install R."
    has_r || give_up "the R on the PATH does not find glmnet, reticulate and testthat."
fi

if ! has_rpy2; then
    # rpy2 is compiled against R, and links to every library that R was built with.
    if can_apt; then
        apt_install r-base-dev python3-dev libffi-dev libtirpc-dev libdeflate-dev libzstd-dev ||
            echo "setup-r.sh: going on without the build tools from apt-get." >&2
    fi
    # Recent releases of rpy2 install beside an older R, but then call functions that it lacks.
    rpy2=$(Rscript -e 'cat(if (getRversion() >= "4.5.0") "rpy2>=3.6" else "rpy2==3.5.17")')
    # A build that is installed or cached may have been made for another R.
    "$python" -m pip uninstall -q -y rpy2 rpy2-rinterface rpy2-robjects 2>/dev/null || true
    "$python" -m pip install -q --no-cache-dir "$rpy2" || give_up "pip could not install $rpy2."
    "$python" -c 'import rpy2.robjects' || give_up "$rpy2 does not load with this R."
fi
