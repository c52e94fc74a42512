{{/* (clientId): puts that client in the audience of access tokens. */}}
{{- define "humr.audienceMapper" -}}
protocolMappers:
  - name: audience-{{ . }}
    protocol: openid-connect
    protocolMapper: oidc-audience-mapper
    config: { included.client.audience: {{ quote . }}, access.token.claim: "true" }
{{- end }}

{{/* Every flow that a client does not turn on here is off, and an upgrade turns it off again. */}}
{{- define "humr.clients" -}}
{{- $clients := .Values.oidc.clients }}
{{- $logoutUrl := printf "%s/auth/backchannel-logout" (include "humr.serviceUrl" (list . "gateway" 8080)) -}}
- clientId: {{ $clients.ui }}
  name: Humr
  secret: ${UI_CLIENT_SECRET}
  standardFlowEnabled: true
  baseUrl: {{ include "humr.publicUrl" . }}/
  redirectUris: [{{ include "humr.publicUrl" . }}/auth/callback]
  webOrigins: []
  frontchannelLogout: false
  attributes:
    pkce.code.challenge.method: S256
    backchannel.logout.url: {{ $logoutUrl }}
    backchannel.logout.session.required: "true"
    post.logout.redirect.uris: {{ include "humr.publicUrl" . }}/
  {{- include "humr.audienceMapper" $clients.api | nindent 2 }}
- clientId: {{ $clients.cli }}
  name: Humr command line
  publicClient: true
  frontchannelLogout: false
  attributes:
    oauth2.device.authorization.grant.enabled: "true"
    backchannel.logout.url: {{ $logoutUrl }}
    backchannel.logout.session.required: "true"
  {{- include "humr.audienceMapper" $clients.api | nindent 2 }}
# It can only exchange a token that a user presented: no login flow, no service account, and no roles to pass on.
- clientId: {{ $clients.api }}
  secret: ${API_CLIENT_SECRET}
  fullScopeAllowed: false
  attributes: { standard.token.exchange.enabled: "true" }
  {{- include "humr.audienceMapper" $clients.onecli | nindent 2 }}
- clientId: {{ $clients.operator }}
  secret: ${OPERATOR_CLIENT_SECRET}
  serviceAccountsEnabled: true
  {{- include "humr.audienceMapper" $clients.onecli | nindent 2 }}
- clientId: {{ $clients.onecli }}
{{- end }}

{{/* Keycloak fills each ${NAME} from its environment, so this holds no secret. */}}
{{- define "humr.realm" -}}
{{- $clients := .Values.oidc.clients }}
{{- $managed := dict "attributes" (dict "humr.managed" "true") -}}
realm: humr
displayName: Humr
loginTheme: humr
enabled: true
# TLS ends at the ingress, and the services call Keycloak inside the cluster.
sslRequired: none
bruteForceProtected: true
revokeRefreshToken: true
roles:
  client:
    {{ $clients.onecli }}: [{ name: registrar }]
  {{- with .Values.oidc.requiredRole }}
  realm: [{ name: {{ quote . }} }]
  {{- end }}
clients:
  {{- range include "humr.clients" . | fromYamlArray }}
  {{- $closed := dict "publicClient" false "standardFlowEnabled" false "implicitFlowEnabled" false "directAccessGrantsEnabled" false "serviceAccountsEnabled" false }}
  - {{ mergeOverwrite $closed . $managed | toJson }}
  {{- end }}
  {{- range .Values.keycloak.extraClients }}
  - {{ mergeOverwrite (deepCopy .) $managed | toJson }}
  {{- end }}
  # Built in, and would otherwise take passwords without a browser.
  - { clientId: admin-cli, enabled: false }
users:
  - username: service-account-{{ $clients.operator }}
    enabled: true
    serviceAccountClientId: {{ $clients.operator }}
    clientRoles: { {{ $clients.onecli }}: [registrar] }
  {{- range .Values.keycloak.demoUsers }}
  - username: {{ quote . }}
    enabled: true
    email: {{ printf "%s@example.com" . | quote }}
    emailVerified: true
    firstName: {{ quote . }}
    lastName: Demo
    realmRoles: {{ list "default-roles-humr" $.Values.oidc.requiredRole | compact | toJson }}
    credentials: [{ type: password, value: "${DEMO_PASSWORD}" }]
  {{- end }}
{{- end }}

{{- if .Values.keycloak.enabled }}
{{- $realm := include "humr.realm" . | fromYaml }}
{{- with $realm.Error }}{{ fail (printf "The realm is not valid YAML: %s" .) }}{{ end }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "humr.metadata" (list . "keycloak" "realm") | nindent 2 }}
data:
  humr-realm.json: {{ mergeOverwrite $realm (include "humr.withoutNulls" .Values.keycloak.realmSettings | fromJson) | toJson | quote }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{- include "humr.metadata" (list . "keycloak" "keycloak-database") | nindent 2 }}
data:
  {{- $name := include "humr.databaseName" (list . "keycloak") }}
  {{- $factory := eq .Values.database.sslMode "verify-full" | ternary "sslfactory=org.postgresql.ssl.DefaultJavaSSLFactory" "" }}
  KC_DB_URL: jdbc:postgresql://{{ include "humr.databaseAddress" . }}/{{ $name }}{{ include "humr.databaseQuery" (list . $factory) }}
  KC_DB_USERNAME: {{ $name }}
  DATABASE_ADDRESS: {{ include "humr.databaseAddress" . }}
{{- end }}
