{{/* (list $ component name data): keeps what the cluster already holds, and fills in the keys that it lacks. */}}
{{- define "humr.keptSecret" }}
{{- $ := first . }}
{{- $existing := lookup "v1" "Secret" $.Release.Namespace (printf "%s-%s" $.Release.Name (index . 2)) }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "humr.metadata" (slice . 0 3) | nindent 2 }}
  annotations: { helm.sh/resource-policy: keep }
data:
  {{- range $key, $value := last . }}
  {{ $key }}: {{ dig "data" $key (b64enc $value) $existing }}
  {{- end }}
{{- end }}

{{- $named := .Values.global.existingSecrets }}
{{- if not $named.encryption }}
{{- include "humr.keptSecret" (list . "secrets" "encryption" (dict "gateway" (randBytes 32) "onecli" (randBytes 32))) }}
{{- end }}

{{- $passwords := dict "database" (list "gateway" "onecli" "onecli-maintenance" "keycloak") "oidc" (list "ui" "api" "operator") }}
{{- if .Values.keycloak.enabled }}
{{- $_ := set $passwords "keycloakAdmin" (list "password") }}
{{- if .Values.keycloak.demoUsers }}{{ $_ := set $passwords "demo" (list "password") }}{{ end }}
{{- end }}
{{- range $id, $keys := $passwords }}
{{- if not (get $named $id) }}
{{- $data := dict }}
{{- range $keys }}{{ $_ := set $data . (randAlphaNum (eq $id "demo" | ternary 16 40)) }}{{ end }}
{{- include "humr.keptSecret" (list $ "secrets" (kebabcase $id) $data) }}
{{- end }}
{{- end }}

{{- if not $named.proxyCa }}
{{- $key := genPrivateKey "ecdsa" }}
{{- $ca := genCAWithKey "Humr Agent CA" 3650 $key }}
{{- include "humr.keptSecret" (list . "secrets" "proxy-ca" (dict "tls.crt" $ca.Cert "tls.key" $ca.Key)) }}
{{- end }}
