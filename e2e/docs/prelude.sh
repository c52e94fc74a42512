# shellcheck shell=bash
# Stands before each of the manual's examples. It makes failures fatal, and ends what would stream for ever.
set -euo pipefail

# first_line COMMAND...: succeeds once the command has printed a line, and then ends it.
first_line() {
  local line
  exec 3< <(exec "$@")
  read -r -t 60 line <&3
  kill $!
  echo "$line"
}

curl() {
  case $* in
  *follow=true*) first_line curl --silent --show-error --fail "$@" ;;
  *) command curl --silent --show-error --fail-with-body "$@" ;;
  esac
}

kubectl() {
  case " $* " in
  *" --watch "* | *" logs -f "*) first_line kubectl "$@" ;;
  *" exec -it "*) echo 'exit 0' | command kubectl "$@" ;;
  *" create "*) command kubectl "$@" --dry-run=server ;;
  *) command kubectl "$@" ;;
  esac
}

# A prompt for a value gets the same as a redirection does.
exec <key.txt
