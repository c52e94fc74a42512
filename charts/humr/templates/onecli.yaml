{{- define "humr.onecliSpec" -}}
args: [onecli]
env:
{{- include "humr.onecliEnv" . }}
{{- include "humr.issuerEnv" . }}
{{- include "humr.env" (dict
  "OAUTH_AUDIENCE" .Values.oidc.clients.onecli
  "PROXY_URL" (include "humr.serviceUrl" (list . "proxy" 10255))
  "CA_OTHER_CERTS_FILE" "/etc/humr/ca/other.crt") }}
{{ include "humr.onecliVolumes" (list . "tls.crt" "other.crt") }}
# The maintenance role's password is given to this container alone, which has ended before the server starts.
initContainers:
- name: migrate
  {{- include "humr.image" (list . .Values.image) | nindent 2 }}
  args: [admin, migrate]
  env:
  {{- include "humr.databaseEnv" (list . "onecli" "onecli_maintenance") | indent 2 }}
  - { name: DATABASE_SERVER_ROLE, value: onecli }
  terminationMessagePolicy: FallbackToLogsOnError
  resources: {{ toJson .Values.onecli.resources }}
  {{- include "humr.containerSecurity" true | nindent 2 }}
{{- end }}

{{- include "humr.service" (dict "root" . "component" "onecli" "name" "onecli" "values" .Values.onecli
  "ports" (dict "api" 10254) "spec" (include "humr.onecliSpec" . | fromYaml)) }}
---
apiVersion: v1
kind: Service
metadata: {{- include "humr.metadata" (list . "onecli") | nindent 2 }}
spec:
  selector: {{- include "humr.selector" (list . "onecli") | nindent 4 }}
  ports: [{ name: api, port: 10254 }]
