{{- define "humr.gatewayRules" -}}
- { apiGroups: [""], resources: [configmaps], verbs: [get, list, watch, create, update, patch, delete] }
- { apiGroups: [""], resources: [events], verbs: [list] }
- { apiGroups: [""], resources: [pods], verbs: [get, list, watch] }
- { apiGroups: [""], resources: [pods/log], verbs: [get] }
- { apiGroups: [""], resources: [pods/exec, pods/portforward], verbs: [get, create] }
- { apiGroups: [humr.ai], resources: [agenttemplates], verbs: [get, list, watch] }
- { apiGroups: [humr.ai], resources: [tenants], verbs: [list, watch, act-for] }
{{- end -}}

apiVersion: v1
kind: ServiceAccount
metadata: {{- include "humr.metadata" (list . "gateway") | nindent 2 }}
{{- include "humr.boundRole" (list . "gateway" .Values.agents.namespace (include "humr.gatewayRules" .)) }}
