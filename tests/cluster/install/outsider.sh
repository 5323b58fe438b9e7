# shellcheck shell=bash
# What a user outside the checkout does, by the words of the manual. It all happens in `work`, which goes at the exit.

checkout=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../../..")
# shellcheck source=../../../tools/development/demo/servers.sh
source "$checkout/tools/development/demo/servers.sh"
unset KHAZANA_SERVER KHAZANA_KEY_FILE

# expect WHAT WANTED GOT
expect() {
  [[ $3 == "$2" ]] || fail "$1: got \"$3\", and not \"$2\""
}

# Shows what a command prints only if it fails.
quietly() {
  "$@" >"$work/output" 2>&1 || {
    cat "$work/output" >&2
    fail "$*"
  }
}

# code_block PAGE LANGUAGE
# Prints the first block in that language.
code_block() {
  sed -n "/^\`\`\`$2\$/,/^\`\`\`\$/ { /^\`\`\`\$/q; /^\`\`\`/!p; }" "$checkout/$1" | grep '' || fail "$1 has no $2"
}

# example_project FOLDER PAGE
# The README's program, with the page's CMakeLists.txt.
example_project() {
  mkdir "$1"
  code_block README.md cpp >"$1/hello.cpp"
  code_block "$2" cmake >"$1/CMakeLists.txt"
}
