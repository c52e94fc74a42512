#!/usr/bin/env bash
# Prints how many seconds the agent's image adds to a first `make up`. The argument is a folder to work in.
# shellcheck source=../../common.sh
source "$(dirname "$0")/../../common.sh"
choose_driver
folder=$1

seconds() {
  local started=$SECONDS
  "$@" >"$folder/log" 2>&1 || fail "$(tail "$folder/log")"
  echo $((SECONDS - started))
}

# Both builds begin with Humr's own stages, which `make up` runs only once.
shared=$(seconds build_image build "$folder/id" --no-cache)
whole=$(seconds build_image examples "$folder/id" --no-cache)
id=$(sed 's/^sha256://' "$folder/id")
loading=$(seconds load_image "$id" "localhost/examples:${id:0:12}")
echo $((whole - shared + loading))
