#!/usr/bin/env bash
# Keeps, in the folder given: a private CA, one certificate for every local HTTPS port, and the API server's trust in
# Keycloak. The certificate is renewed, under the same CA, when its names have changed or it is about to expire.
# Every command here means the same to OpenSSL and to macOS's LibreSSL.
set -euo pipefail
folder=$1
# The CA's key stays on disk, so the CA may vouch for local names only.
config="[req]
distinguished_name = subject
[subject]
[authority]
basicConstraints = critical, CA:TRUE
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
nameConstraints = permitted;DNS:humr.svc, permitted;DNS:localhost, permitted;IP:127.0.0.1/255.255.255.255
[server]
basicConstraints = CA:FALSE
extendedKeyUsage = serverAuth
subjectKeyIdentifier = hash
authorityKeyIdentifier = keyid
subjectAltName = DNS:greeter.humr.svc, DNS:model.humr.svc, DNS:humr-keycloak.humr.svc, DNS:localhost, IP:127.0.0.1"

lasts_a_month() { openssl x509 -noout -checkend $((30 * 86400)) -in "$folder/$1" >/dev/null 2>&1; }
request() { openssl req -config openssl.cnf -new -newkey rsa:2048 -nodes -sha256 "$@"; }

if lasts_a_month ca.crt && lasts_a_month tls.crt && [ "$(cat "$folder/openssl.cnf" 2>/dev/null)" = "$config" ]; then exit; fi

rm -rf "$folder.partial"
mkdir -p "$folder.partial"
chmod 0700 "$folder.partial"
if lasts_a_month ca.crt && [ -f "$folder/ca.key" ]; then cp -p "$folder"/ca.{crt,key} "$folder.partial/"; fi
cd "$folder.partial"
echo "$config" >openssl.cnf
[ -f ca.key ] || request -x509 -days 3650 -extensions authority -subj "/CN=Humr local CA" -keyout ca.key -out ca.crt
request -subj /CN=localhost -keyout tls.key |
  openssl x509 -req -sha256 -days 800 -CA ca.crt -CAkey ca.key -set_serial "0x$(openssl rand -hex 16)" \
    -extfile openssl.cnf -extensions server -out tls.crt

# Kubernetes accepts only an https issuer, and the local one is http. So it trusts Keycloak's HTTPS node port, which the
# test of direct access makes the realm's address while it runs.
cat >authentication.yaml <<END
apiVersion: apiserver.config.k8s.io/v1
kind: AuthenticationConfiguration
jwt:
  - issuer:
      url: https://127.0.0.1:30882/realms/humr
      audiences: [humr-api]
      certificateAuthority: |
$(sed 's/^/        /' ca.crt)
    claimMappings:
      username: { claim: sub, prefix: "humr:" }
END
cd "$OLDPWD"
rm -rf "$folder"
mv "$folder.partial" "$folder"
