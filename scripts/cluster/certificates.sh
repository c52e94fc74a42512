#!/usr/bin/env bash
# Makes, in the folder given: a private CA, one certificate for every local HTTPS port, and the API server's
# trust in Keycloak. The CA's key is thrown away, so nothing else can ever be signed with it.
set -euo pipefail
mkdir -p "$1.partial" && chmod 0700 "$1.partial" && cd "$1.partial"
new=(openssl req -x509 -newkey rsa:2048 -nodes -days 800)

"${new[@]}" -subj "/CN=Humr local CA" -addext keyUsage=critical,keyCertSign -keyout ca.key -out ca.crt
"${new[@]}" -subj /CN=localhost -CA ca.crt -CAkey ca.key -keyout tls.key -out tls.crt -addext basicConstraints=CA:FALSE \
  -addext subjectAltName=DNS:greeter.humr.svc,DNS:humr-keycloak.humr.svc,DNS:localhost,IP:127.0.0.1
rm ca.key

# Kubernetes accepts only an https issuer. This is Keycloak's HTTPS node port; docs/development.md says when it applies.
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
mv "$1.partial" "$1"
