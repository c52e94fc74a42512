{{- if eq .Values.agents.namespace .Release.Namespace }}
{{- fail "agents.namespace must differ from the release's namespace: agents are hostile, and its Secrets are not theirs" }}
{{- end }}
{{- if .Values.agents.createNamespace }}
apiVersion: v1
kind: Namespace
metadata:
  name: {{ .Values.agents.namespace }}
  labels:
    {{- include "humr.labels" (list . "agent") | nindent 4 }}
    pod-security.kubernetes.io/enforce: restricted
  annotations: { helm.sh/resource-policy: keep }
{{- end }}
---
# Its name is the same for every release, so Helm refuses a second one here. Two operators would undo each other's work.
apiVersion: v1
kind: ConfigMap
metadata:
  name: humr.one-release-per-namespace
  namespace: {{ .Values.agents.namespace }}
  labels: {{- include "humr.labels" (list . "agent") | nindent 4 }}
data: { release: {{ .Release.Namespace }}/{{ .Release.Name }} }
{{- $templates := include "humr.entries" .Values.templates | fromJson }}
{{- if and (.Values.opencode).enabled (kindIs "invalid" .Values.templates.opencode) }}
{{- $_ := set $templates "opencode" (include "humr.opencode" . | fromYaml) }}
{{- end }}
{{- range $name, $spec := $templates }}
---
apiVersion: humr.ai/v1
kind: AgentTemplate
metadata:
  name: {{ $name }}
  namespace: {{ $.Values.agents.namespace }}
  labels: {{- include "humr.labels" (list $ "agent") | nindent 4 }}
spec: {{- toYaml $spec | nindent 2 }}
{{- end }}
