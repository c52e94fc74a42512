{{/* `helm test` runs `humr admin check-isolation`. Its rights exist only while it runs. */}}
{{- define "humr.testHook" -}}
annotations:
  helm.sh/hook: test
  helm.sh/hook-weight: {{ quote . }}
  helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded,hook-failed
{{- end }}
{{- $id := list . "isolation-test" }}
{{- $name := printf "%s-isolation-test" .Release.Name -}}

apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "humr.metadata" $id | nindent 2 }}
  {{- include "humr.testHook" 0 | nindent 2 }}
{{- range $namespace := list .Release.Namespace .Values.agents.namespace }}
{{- $metadata := printf "%s\n%s" (include "humr.metadata" (concat $id (list "isolation-test" $namespace))) (include "humr.testHook" 0) | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- $metadata }}
rules:
  - { apiGroups: [""], resources: [pods], verbs: [get, list, create, delete] }
  - { apiGroups: [""], resources: [pods/exec], verbs: [get, create] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {{- $metadata }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }} }
subjects: [{ kind: ServiceAccount, name: {{ $name }}, namespace: {{ $.Release.Namespace }} }]
{{- end }}
---
apiVersion: v1
kind: Pod
metadata:
  {{- include "humr.metadata" $id | nindent 2 }}
  # It stays, for its log.
  annotations: { helm.sh/hook: test, helm.sh/hook-weight: "1" }
spec:
  {{- include "humr.pod" (list . 1000) | nindent 2 }}
  serviceAccountName: {{ $name }}
  restartPolicy: Never
  containers:
    - name: check
      {{- include "humr.image" (list . .Values.image) | nindent 6 }}
      args: [admin, check-isolation, --release, {{ .Release.Name }}, --namespace, {{ .Release.Namespace }}]
      resources: {{ include "humr.withoutNulls" .Values.operator.resources }}
      {{- include "humr.containerSecurity" true | nindent 6 }}
