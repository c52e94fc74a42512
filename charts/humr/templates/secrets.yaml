{{/*
Generated Secrets are no part of the release. A hook creates those that are missing and can change none, so neither a
rollback, an uninstall nor a GitOps tool's sync can replace a key. It is left out when Helm can see that all are there.
*/}}
{{- $ids := list "encryption" "database" "oidc" "proxyCa" }}
{{- if .Values.keycloak.enabled }}
{{- $ids = concat $ids (list "keycloakAdmin" (and .Values.keycloak.demoUsers "demo")) | compact }}
{{- end }}
{{- $missing := list }}
{{- range $ids }}
{{- if not (or (get $.Values.global.existingSecrets .) (lookup "v1" "Secret" $.Release.Namespace (include "humr.secretName" (list $ .)))) }}
{{- $missing = append $missing (kebabcase .) }}
{{- end }}
{{- end }}

{{- define "humr.secretsHook" -}}
{{ include "humr.metadata" (list (first .) "create-secrets") }}
annotations:
  helm.sh/hook: pre-install,pre-upgrade
  helm.sh/hook-weight: {{ last . | quote }}
  helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
  helm.sh/hook-output-log-policy: hook-failed
{{- end }}

{{- if $missing }}
{{- $name := printf "%s-create-secrets" .Release.Name }}
{{- $metadata := include "humr.secretsHook" (list . 0) | nindent 2 }}
{{- $args := concat (list "admin" "create-secrets" "--release" .Release.Name "--namespace" .Release.Namespace) $missing }}
apiVersion: v1
kind: ServiceAccount
metadata: {{- $metadata }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- $metadata }}
rules: [{ apiGroups: [""], resources: [secrets], verbs: [create] }]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {{- $metadata }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }} }
subjects: [{ kind: ServiceAccount, name: {{ $name }}, namespace: {{ .Release.Namespace }} }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- $metadata }}
spec:
  podSelector:
    matchLabels: {{- include "humr.selector" (list . "create-secrets") | nindent 6 }}
  policyTypes: [Ingress, Egress]
  egress: {{- toYaml .Values.networkPolicy.kubernetesApi | nindent 4 }}
---
apiVersion: batch/v1
kind: Job
metadata: {{- include "humr.secretsHook" (list . 1) | nindent 2 }}
spec:
  backoffLimit: 1
  ttlSecondsAfterFinished: 3600
  template:
    {{- include "humr.taskPod" (dict "root" . "component" "create-secrets" "spec" (dict "args" $args "serviceAccountName" $name)) | nindent 4 }}
{{- end }}
