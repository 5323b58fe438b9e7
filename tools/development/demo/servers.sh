# shellcheck shell=bash
# Runs servers on loopback, in a temporary folder. They and the folder go when the script that sources this exits.
# That script sets `bin` to the folder that holds kserver.

work=$(mktemp -d "${TMPDIR:-/tmp}/khazana.XXXXXX")
declare -A pid_of address_of

fail() {
  echo "FAILED: $*" >&2
  local log
  for log in "$work"/*.log; do
    [[ ! -s $log ]] || tail --verbose --lines=10 "$log" >&2
  done
  exit 1
}

# start_server NAME [FLAG...]
# Returns when it is ready. It takes any free port the first time, and the same one after that.
start_server() {
  local name=$1 pipe=$work/$1.ready word address
  shift
  [[ -p $pipe ]] || mkfifo "$pipe"
  "${bin:?}/kserver" --data "$work/$name" --name "$name" --listen "${address_of[$name]:-127.0.0.1:0}" "$@" \
    >"$pipe" 2>>"$work/$name.log" &
  pid_of[$name]=$!
  if ! read -r -t 30 word _ address <"$pipe" || [[ $word != ready ]]; then
    fail "$name did not start"
  fi
  address_of[$name]=$address
}

stop_server() {
  local pid=${pid_of[$1]} status=0
  kill "$pid" || fail "$1 had already stopped"
  wait "$pid" || status=$?
  unset "pid_of[$1]"
  ((status == 0)) || fail "$1 stopped with exit $status"
}

# Only this shell's own jobs, and without mercy: their data is about to be deleted.
clean_up() {
  local pids
  mapfile -t pids < <(jobs -p)
  {
    ((${#pids[@]} == 0)) || kill -KILL "${pids[@]}" || true
    wait
  } 2>/dev/null
  rm -rf "$work"
}

median() { printf '%s\n' "$@" | sort -n | sed -n "$(($# / 2 + 1))p"; }

trap clean_up EXIT
trap 'exit 130' INT
trap 'exit 143' TERM
trap 'exit 129' HUP
