# Sourced by the checks that act as a user, outside the checkout. Leaves the shell in $work, a
# temporary directory, with a copy of the project as the git repository $source.

checkout=$PWD
work=$(mktemp -d)
source=$work/source
trap 'rm -rf "$work"' EXIT

mkdir "$source"
git ls-files -z --cached --others --exclude-standard | xargs -0 cp -P --parents -t "$source"
cd "$work"
git -C "$source" init -q -b main
git -C "$source" add --all
git -C "$source" -c user.name=ci -c user.email=ci@localhost commit -q -m copy

# Every route asks cargo for the same release build, which takes minutes. So each gets a cargo that
# makes sure that the route brought the checkout's very sources, runs the route's command in the
# checkout, and puts the libraries where the route asked for them.
shared=$(cd "$checkout" && realpath -m "${CARGO_TARGET_DIR:-target}")
unset CARGO_TARGET_DIR
mkdir bin
cat >bin/cargo <<END
#!/bin/sh
set -eu
for input in Cargo.toml Cargo.lock build.rs cbindgen.toml src; do
    diff -r \$input "$checkout/\$input"
done
(cd "$checkout" && CARGO_TARGET_DIR="$shared" "$(command -v cargo)" "\$@")
mkdir -p "\$CARGO_TARGET_DIR/release"
cp -p "$shared/release/libsparsample.so" "$shared/release/libsparsample.a" "\$CARGO_TARGET_DIR/release"
END
chmod +x bin/cargo
export CARGO=$work/bin/cargo CMAKE_BUILD_PARALLEL_LEVEL=2

# shellcheck source=.ci/report.sh
. "$checkout/.ci/report.sh"

source_is_untouched() {
    local changes
    changes=$(git -C "$source" status --porcelain --ignored)
    [ -z "$changes" ] || fail "a build wrote into the source tree: $changes"
}
