{{- define "humr.gatewaySpec" -}}
args: [gateway]
serviceAccountName: {{ .Release.Name }}-gateway
env:
{{- include "humr.env" (dict
  "PUBLIC_URL" (include "humr.publicUrl" .)
  "KUBECTL_URL" .Values.gateway.kubectl.url
  "KUBECTL_CA_FILE" (and .Values.gateway.kubectl.caSecret "/etc/humr/kubectl-ca/ca.crt")
  "OAUTH_AUDIENCE" .Values.oidc.clients.api
  "UI_CLIENT_ID" .Values.oidc.clients.ui
  "API_CLIENT_ID" .Values.oidc.clients.api
  "CLI_CLIENT_ID" .Values.oidc.clients.cli
  "REQUIRED_ROLE" .Values.oidc.requiredRole
  "ONECLI_URL" (include "humr.serviceUrl" (list . "onecli" 10254))
  "ONECLI_AUDIENCE" .Values.oidc.clients.onecli
  "AGENTS_NAMESPACE" .Values.agents.namespace
  "DEFAULT_QUOTA" .Values.agents.quota) }}
{{- if not (contains "\"NODE_OPTIONS\"" (toJson .Values.gateway.extraEnv)) }}
# V8 would size its young generation by the memory limit, down to 1 MiB, and collect it too often. The rest is the image's.
- { name: NODE_OPTIONS, value: --max-semi-space-size=8 --disable-warning=DEP0005 --disable-warning=DEP0169 }
{{- end }}
{{- include "humr.issuerEnv" . }}
{{- include "humr.secretEnv" (list . "UI_CLIENT_SECRET" "oidc" "ui") }}
{{- include "humr.secretEnv" (list . "API_CLIENT_SECRET" "oidc" "api") }}
{{- include "humr.databaseEnv" (list . "gateway" "gateway") }}
{{- include "humr.providersEnv" . }}
{{- include "humr.outboundEnv" . }}
{{- if .Values.gateway.tlsSecret }}
{{- include "humr.env" (dict "TLS_CERT_FILE" "/etc/humr/tls/tls.crt" "TLS_KEY_FILE" "/etc/humr/tls/tls.key") }}
{{- end }}
{{ include "humr.secretVolumes" (list . (dict
  "tls" (dict "name" .Values.gateway.tlsSecret)
  "kubectl-ca" (dict "name" .Values.gateway.kubectl.caSecret "keys" (list "ca.crt"))
  "extra-ca" (dict "name" .Values.proxy.extraCaSecret "keys" (list "ca.crt")))) }}
{{ include "humr.clientSecretsChecksum" . }}
{{- end }}

{{- $ports := dict "http" 8080 }}
{{- if .Values.gateway.tlsSecret }}{{ $_ := set $ports "https" 8443 }}{{ end }}
{{- include "humr.service" (dict "root" . "component" "gateway" "name" "gateway" "values" .Values.gateway
  "ports" $ports "spec" (include "humr.gatewaySpec" . | fromYaml)) }}
---
apiVersion: v1
kind: Service
metadata: {{- include "humr.metadata" (list . "gateway") | nindent 2 }}
spec:
  type: {{ .Values.gateway.service.type }}
  selector: {{- include "humr.selector" (list . "gateway") | nindent 4 }}
  ports: {{- include "humr.webPorts" .Values.gateway | indent 4 }}
