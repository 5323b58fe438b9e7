# shellcheck shell=bash
# Completes a Khazana program's commands and options, by reading its --help. It is installed under each program's name.

_khazana_commands() {
  sed -n '/^Commands:$/,/^$/ s/^  \([^ ]\+\).*/\1/p'
}

# A line for each spelling of each option, with the name of its value if it takes one.
_khazana_options() {
  sed -n '/^Options:$/,/^$/ s/^  \(-[^ ]*\)\( [A-Z][A-Z:]*\b\)\?.*/\1\2/p' |
    awk '{ count = split($1, spellings, ","); for (i = 1; i <= count; i++) print spellings[i], $2 }'
}

_khazana() {
  local program=${1/#\~\//$HOME/} typed=$2 previous=$3 help commands word choices
  COMPREPLY=()
  help=$("$program" --help 2>/dev/null) || return 0
  commands=$(_khazana_commands <<<"$help")
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    [[ $word != -- ]] || return 0
    if [[ -n $word && $'\n'$commands$'\n' == *$'\n'"$word"$'\n'* ]]; then
      help+=$'\n\n'$("$program" "$word" --help 2>/dev/null)
      commands=
    fi
  done

  # With no reply, the shell offers local files.
  case $(_khazana_options <<<"$help" | awk -v option="$previous" '$1 == option { print $2; exit }') in
    FILE | DIR) return 0 ;;
    ?*)
      compopt +o default 2>/dev/null
      return 0
      ;;
  esac
  choices=$commands
  [[ $typed != -* ]] || choices=$(_khazana_options <<<"$help" | cut -d ' ' -f 1 | sort -u)
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$typed")
}

complete -o default -F _khazana "${BASH_SOURCE[0]##*/}"
