{{- define "humr.operatorAgentRules" -}}
- { apiGroups: [""], resources: [configmaps], verbs: [get, list, watch, patch, delete] }
- { apiGroups: [""], resources: [secrets], verbs: [list, watch, create, patch, delete] }
- { apiGroups: [""], resources: [persistentvolumeclaims], verbs: [get, list, watch, create, patch, delete] }
- { apiGroups: [""], resources: [pods], verbs: [get, list, watch, delete] }
- { apiGroups: [""], resources: [pods/exec], verbs: [get, create] }
- { apiGroups: [""], resources: [events], verbs: [create] }
- { apiGroups: [apps], resources: [statefulsets], verbs: [get, list, watch, create, patch, delete] }
- { apiGroups: [networking.k8s.io], resources: [networkpolicies], verbs: [list, watch, create, patch] }
- { apiGroups: [humr.ai], resources: [agenttemplates, tenants], verbs: [list, watch] }
- { apiGroups: [humr.ai], resources: [agenttemplates/status, tenants/status], verbs: [patch] }
- { apiGroups: [humr.ai], resources: [tenants], verbs: [patch] }
{{- end }}

{{- define "humr.operatorReleaseRules" -}}
- { apiGroups: [""], resources: [events], verbs: [create] }
- { apiGroups: [coordination.k8s.io], resources: [leases], verbs: [get, create, update] }
- { apiGroups: [networking.k8s.io], resources: [networkpolicies], verbs: [list, watch, create, patch] }
{{- end -}}

apiVersion: v1
kind: ServiceAccount
metadata: {{- include "humr.metadata" (list . "operator") | nindent 2 }}
{{- include "humr.boundRole" (list . "operator" .Values.agents.namespace (include "humr.operatorAgentRules" .)) }}
{{- include "humr.boundRole" (list . "operator" .Release.Namespace (include "humr.operatorReleaseRules" .)) }}
---
# The only cluster-wide right: the webhook asks what a caller may do.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ .Release.Name }}-{{ .Release.Namespace }}-operator
  labels: {{- include "humr.labels" (list . "operator") | nindent 4 }}
rules: [{ apiGroups: [authorization.k8s.io], resources: [subjectaccessreviews], verbs: [create] }]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ .Release.Name }}-{{ .Release.Namespace }}-operator
  labels: {{- include "humr.labels" (list . "operator") | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ .Release.Name }}-{{ .Release.Namespace }}-operator }
subjects: [{ kind: ServiceAccount, name: {{ .Release.Name }}-operator, namespace: {{ .Release.Namespace }} }]
