{{- define "humr.operatorSpec" -}}
args: [operator]
serviceAccountName: {{ .Release.Name }}-operator
env:
- name: POD_NAME
  valueFrom: { fieldRef: { fieldPath: metadata.name } }
{{- include "humr.env" (dict
  "RELEASE_NAME" .Release.Name
  "RELEASE_NAMESPACE" .Release.Namespace
  "AGENTS_NAMESPACE" .Values.agents.namespace
  "TLS_CERT_FILE" "/etc/humr/tls/tls.crt"
  "TLS_KEY_FILE" "/etc/humr/tls/tls.key"
  "OPERATOR_CLIENT_ID" .Values.oidc.clients.operator
  "ONECLI_URL" (include "humr.serviceUrl" (list . "onecli" 10254))
  "PROXY_URL" (include "humr.serviceUrl" (list . "proxy" 10255))
  "USERNAME_PREFIX" .Values.operator.usernamePrefix
  "DEFAULT_QUOTA" .Values.agents.quota
  "STORAGE_CLASS" .Values.agents.storageClass
  "AGENT_FS_GROUP" (and (include "humr.clusterPicksIds" .) "0")
  "DNS_PEERS" .Values.networkPolicy.dns.peers
  "DNS_PORTS" (join "," .Values.networkPolicy.dns.ports)
  "DATABASE_EGRESS" (include "humr.databaseEgress" . | fromYamlArray)
  "ISSUER_EGRESS" (include "humr.issuerEgress" . | fromYamlArray)) }}
{{- if not (contains "\"NODE_OPTIONS\"" (toJson .Values.operator.extraEnv)) }}
# Left to itself, V8 grows its young generation by a further 100 MiB while the caches fill.
- { name: NODE_OPTIONS, value: --max-semi-space-size=16 }
{{- end }}
{{- include "humr.issuerEnv" . }}
{{- include "humr.secretEnv" (list . "OPERATOR_CLIENT_SECRET" "oidc" "operator") }}
{{- include "humr.trustEnv" . }}
{{ include "humr.secretVolumes" (list . (dict "tls" (dict "name" (include "humr.secretName" (list . "webhook"))))) }}
{{ include "humr.clientSecretsChecksum" . }}
{{- end }}

{{- include "humr.service" (dict "root" . "component" "operator" "name" "operator" "values" .Values.operator
  "ports" (dict "webhook" 9443) "spec" (include "humr.operatorSpec" . | fromYaml)) }}
---
apiVersion: v1
kind: Service
metadata: {{- include "humr.metadata" (list . "operator") | nindent 2 }}
spec:
  selector: {{- include "humr.selector" (list . "operator") | nindent 4 }}
  ports: [{ name: webhook, port: 443, targetPort: webhook }]
