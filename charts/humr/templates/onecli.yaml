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
  - { name: DATABASE_SERVER_ROLE, value: {{ include "humr.databaseName" (list . "onecli") }} }
  {{- pick (include "humr.secretVolumes" (list . dict) | fromYaml) "volumeMounts" | toYaml | nindent 2 }}
  terminationMessagePolicy: FallbackToLogsOnError
  resources: {{ include "humr.withoutNulls" .Values.onecli.resources }}
  {{- include "humr.containerSecurity" true | nindent 2 }}
{{- end }}

{{- define "humr.rotateKeySpec" -}}
args: [admin, rotate-key]
env: {{- include "humr.databaseEnv" (list . "onecli" "onecli_maintenance") }}
{{ include "humr.secretVolumes" (list . dict) }}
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
---
# Never runs by itself. It is the template for `kubectl create job --from`, and keeps the maintenance role out of servers.
apiVersion: batch/v1
kind: CronJob
metadata: {{- include "humr.metadata" (list . "rotate-key") | nindent 2 }}
spec:
  suspend: true
  schedule: "@yearly"
  jobTemplate:
    spec:
      backoffLimit: 2
      ttlSecondsAfterFinished: 86400
      template:
        {{- include "humr.taskPod" (dict "root" . "component" "rotate-key" "spec" (include "humr.rotateKeySpec" . | fromYaml)) | nindent 8 }}
