\getenv keycloak KEYCLOAK_PASSWORD
\getenv gateway GATEWAY_PASSWORD
\getenv onecli ONECLI_PASSWORD
\getenv onecli_maintenance ONECLI_MAINTENANCE_PASSWORD

create temporary table wanted (role name, password text, database name, owns boolean);
insert into wanted values
  ('keycloak', :'keycloak', 'keycloak', true),
  ('gateway', :'gateway', 'gateway', true),
  ('onecli_maintenance', :'onecli_maintenance', 'onecli', true),
  ('onecli', :'onecli', 'onecli', false);

select format('create role %I', role) from wanted where role not in (select rolname from pg_roles) \gexec
select format('alter role %I login password %L', role, password) from wanted \gexec
select format('create database %I owner %I', database, role) from wanted
  where owns and database not in (select datname from pg_database) \gexec

-- Each role can connect to its own database and no other.
select format('revoke all on database %I from public', datname) from pg_database \gexec
select format('grant connect on database %I to %I', database, role) from wanted \gexec
