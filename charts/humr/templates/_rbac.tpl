{{/* (list $ component namespace rulesAsYaml [name]): a Role, bound to the component's service account. */}}
{{- define "humr.boundRole" }}
{{- $ := first . }}{{ $component := index . 1 }}
{{- $name := eq (len .) 5 | ternary (last .) $component }}
{{- $metadata := include "humr.metadata" (list $ $component $name (index . 2)) | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- $metadata }}
rules: {{- index . 3 | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {{- $metadata }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $.Release.Name }}-{{ $name }} }
subjects: [{ kind: ServiceAccount, name: {{ $.Release.Name }}-{{ $component }}, namespace: {{ $.Release.Namespace }} }]
{{- end }}
