#!/bin/sh
# Runs before every start: makes the data folder if there is none, and brings roles and databases in line with the Secret.
set -eu

if [ ! -d "$PGDATA" ]; then
  # Made aside and renamed, so that an interrupted first start leaves nothing half-made.
  rm -rf "$PGDATA.new"
  initdb --pgdata "$PGDATA.new" --username postgres --encoding UTF8 --locale C.UTF-8 --data-checksums --auth trust
  # The superuser has no password, so it can log in only from inside this pod.
  printf 'local all all trust\nhost all all all scram-sha-256\n' >"$PGDATA.new/pg_hba.conf"
  mv "$PGDATA.new" "$PGDATA"
fi
chmod 0700 "$PGDATA" # The volume's fsGroup may have widened it.

# A failed statement would be logged with its password.
pg_ctl start --wait --timeout 600 --options "-k /tmp -c listen_addresses= -c log_min_error_statement=panic"
trap 'pg_ctl stop --wait' EXIT
psql --set ON_ERROR_STOP=1 --quiet --file "$(dirname "$0")/roles.sql"
